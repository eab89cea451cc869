import type { Plan } from "../pipeline/plan.ts";
import type { Topology } from "../pipeline/topology.ts";
import { nextChangeAfter } from "../pipeline/watermark-effects.ts";
import { END_OF_TIME, START_OF_TIME } from "../time/clock.ts";
import type { RetryState } from "./retry-state.ts";

/** A shared input's one shard keeps its batches, and offers them to the views that have `since`: its followers. */
export interface KeeperApi {
  /** Has it look after a follower, and with `isReset` ask where that stands. Returns whether any batch has ever come. */
  resume(view: string, isReset: boolean): boolean;
  /** Works a while towards the follower having all that has come. With `onlyIfNear`, not for one that is far behind. */
  catchUpWith(view: string, onlyIfNear: boolean): Promise<{ isDone: boolean; problem?: string }>;
}

/** A follower's own coordinator runs its steps on the kept batches, and brings them to its shards. */
export interface FollowerApi {
  /** Takes as much of an offer as it can. Gives nothing if it has not begun, and the offer is not a beginning. */
  follow(offer: Offer): Promise<FollowerPlace | undefined>;
}

export const KEEPER_METHODS: (keyof KeeperApi)[] = ["resume", "catchUpWith"];
export const FOLLOWER_METHODS: (keyof FollowerApi)[] = ["follow"];

/** Some kept batches in a row. Each has a position, counted from the first that the input ever kept. */
export interface Offer {
  /** Tells these positions from those of before a reset of the input. */
  origin: string;
  /** The position of the oldest batch that is still kept. */
  oldest: number;
  from: number;
  batches: string[];
  /** A follower that is empty begins at `from`. */
  begins: boolean;
  /** If no batch follows these yet: the input's watermark and wall clock. */
  present?: { watermark: number; clock: number };
}

/** How far a follower has come. */
export interface FollowerPlace {
  /** Of the first batch that some shard may lack. */
  position: number;
  /** When the first batch that it took, and the last, reached the input. */
  firstAt?: number;
  lastAt?: number;
  /** The watermark that all its shards have. */
  watermark: number;
  /** Its next timers in event time and on the wall clock. */
  earliest: number;
  wakesAt: number;
}

export interface FollowerMemo extends FollowerPlace {
  origin: string;
  run: string;
}

/** Keeps a call that was delayed past a reset from a follower's shards. */
export interface RunStamp {
  run: string;
  /** The caller has just checked that this is the current run, so a shard that has none takes it on. */
  opens?: boolean;
}

/** What the input knows of a follower. */
export interface FollowerState {
  /** Absent until the follower has been asked. */
  place?: FollowerPlace;
  /** It has reached the newest batch, and has not failed since. */
  isLive?: boolean;
  trouble?: RetryState;
  /** It needs batches that are gone, so only a reset helps. */
  isLost?: boolean;
}

export interface KeeperStatus {
  batches: number;
  bytes: number;
  oldestAt: number | null;
  followers: Record<string, FollowerState & { backlog: number }>;
}

/** The least watermark past `from` that a follower, or a pipeline downstream of it, needs to hear of. */
export function nextWatermarkFor(topology: Topology, view: Plan, from: number): number {
  if (from === START_OF_TIME || from === END_OF_TIME || topology.downstreamOf(view).length > 0) return from + 1;
  return Math.min(END_OF_TIME, nextChangeAfter(view, from));
}
