import type { Result, StreamName } from "./items.ts";

/** Items from one shard, in the order in which it made them. */
export interface Delivery<Item = Result> {
  /** The same on every retry of the same items, and fit for use in a file name. */
  readonly id: string;
  readonly pipeline: string;
  readonly stream: StreamName;
  readonly items: readonly Item[];
  /** Rises with each reset or restore, after which revisions start again. So compare it first, and then `revision`. */
  readonly epoch?: number;
  /** The pipeline's trigger is a `purging` one, so a window's results add to one another and revise nothing. */
  readonly purging?: true;
}

/** A delivery is repeated until this resolves, so it must tolerate repeats. */
export type Deliver<Item = Result, Env = Cloudflare.Env> = (delivery: Delivery<Item>, env: Env) => unknown;

/** A delivery that takes longer has failed. */
export const SINK_TIMEOUT_MS = 30_000;

/** Somewhere for a stream to go. */
export interface Sink<Item = Result, Env = Cloudflare.Env> {
  /** Shown in status. A sink's place in the outbox is stored under its name and stream. */
  readonly name: string;
  readonly deliver: Deliver<Item, Env>;
}

/** Thrown by a sink for items that it will never accept. The culprits go to `rejected`, and the rest go on. */
export class PermanentFailure extends Error {
  override name = "PermanentFailure";
}
