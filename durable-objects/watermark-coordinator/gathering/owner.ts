import type { CollectorState, SourceProgress } from "../../../src/protocol/coordinator-api.ts";
import type { ShardPlace } from "../../../src/protocol/shares.ts";
import type { StateAccess } from "../../base/actor.ts";
import type { Senders } from "../senders.ts";
import type { CollectorMemo } from "../state.ts";

export interface CollectorParts {
  memo: CollectorMemo;
  senders: Senders;
}

/** The coordinator or the relay that gathers. */
export interface GatheringOwner extends StateAccess<CollectorParts> {
  /** In a transaction: takes progress that is in order. */
  accept(reports: SourceProgress[], earliest: number, now: number): void;
  wake(source: string): Promise<number>;
  stateFor(urgent: boolean): CollectorState | Promise<CollectorState>;
  /** Only the coordinator has the watermark to send along. */
  timekeeper?: Timekeeper;
}

export interface Timekeeper {
  /** Whether the watermark follows the wall clock, which a batch must stop before it meets the watermark. */
  runsOn(): boolean;
  watermark(): number;
  /** Whether this progress, which is yet to be accepted, could be lost with no effect on any result. */
  isRoutine(progress: SourceProgress | undefined): boolean;
  /** Sends the watermark that a group carried to the shards that the group did not reach. */
  spread(watermark: number, reached: readonly ShardPlace[]): void;
}
