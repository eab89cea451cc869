import type { Result, StreamName } from "./items.ts";

/** Items from one shard, in the order in which it made them. */
export interface Delivery<Item = Result> {
  /** The same on every retry of the same items, and fit for use in a file name. */
  readonly id: string;
  readonly pipeline: string;
  readonly stream: StreamName;
  readonly items: readonly Item[];
}

/** Somewhere for a stream to go. A delivery is repeated until `deliver` resolves, so a sink must tolerate repeats. */
export interface Sink<Item = Result, Env = Cloudflare.Env> {
  /** Shown in status. A sink's place in the outbox is stored under its name and stream. */
  readonly name: string;
  deliver(delivery: Delivery<Item>, env: Env): Promise<void> | void;
}

/** Thrown by a sink for items that it will never accept. The culprits go to `rejected`, and the rest go on. */
export class PermanentFailure extends Error {
  override name = "PermanentFailure";
}
