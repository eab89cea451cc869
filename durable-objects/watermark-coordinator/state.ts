import { fingerprintOf } from "../../src/pipeline/fingerprint.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type {
  Activity,
  BroadcastMemo,
  Sequence,
  ShardLayout,
  SourceProgress,
} from "../../src/protocol/coordinator-api.ts";
import type { FollowerMemo } from "../../src/protocol/replay-api.ts";
import type { ListedMove } from "../../src/protocol/rescale-api.ts";
import type { RetryState } from "../../src/protocol/retry-state.ts";
import type { ShardPlace } from "../../src/protocol/shares.ts";
import type { WatermarkPolicy } from "../../src/time/policy.ts";
import type { Frontier } from "../../src/time/sources.ts";
import type { Host } from "../base/host.ts";
import type { OutboxMemo } from "../base/outbox.ts";
import { FETCHED_TABLE, type MovableMemo } from "../base/rescaling/state.ts";
import { SENDERS_TABLE, type SendersMemo } from "./senders.ts";

export interface CollectorMemo extends MovableMemo, SendersMemo {
  /** Groups of small batches whose end has not been stored. */
  unconfirmed?: UnconfirmedGroup[];
}

export interface UnconfirmedGroup {
  number: number;
  batches: UnconfirmedBatch[];
  trouble?: RetryState;
}

/** All that it takes to finish a batch, but its events. */
export interface UnconfirmedBatch {
  sequence: Sequence;
  attempt: string;
  ticket: number;
  /** Each with the shard count that it was routed by. */
  places: (ShardPlace & { shards?: number })[];
  progress?: SourceProgress;
}

export interface CoordinatorMemo extends CollectorMemo {
  frontier: Frontier;
  broadcast: BroadcastMemo;
  announcer?: AnnouncerMemo;
  /** For a view that has `since`, once it has begun. */
  follower?: FollowerMemo;
  /** For a pipeline of several inputs, by name. */
  inputs?: Record<string, InputMemo>;
  /** For a chained pipeline, once the shards before it have changed. */
  upstream?: KnownLayout;
  moves?: ListedMove[];
  lastMove?: number;
}

export interface KnownLayout extends ShardLayout {
  since: number;
}

export interface AnnouncerMemo {
  activity: Activity;
  /** What every listener is known to have, and since when. */
  told?: { turn: number; watermark: number; at: number };
  /** In ingestion time: when the last batch came. */
  heardAt?: number;
  trouble?: RetryState;
}

export interface InputMemo {
  announced?: SourceProgress["announced"];
  /** For another pipeline's results: the watermark of each of its shards. */
  shards?: number[];
  layout?: KnownLayout;
}

export interface RelayMemo extends CollectorMemo {
  outbox: OutboxMemo;
}

/** An entry of a relay's outbox. */
export type RelayEntry = [reports: SourceProgress[], earliest: number | null];

const COLLECTOR_TABLES = {
  senders: SENDERS_TABLE,
  formerSenders: { number: 2, orders: SENDERS_TABLE.orders },
  ...FETCHED_TABLE,
};
export const COORDINATOR_TABLES = { ...COLLECTOR_TABLES, sources: { number: 1, orders: 3 } };
export const RELAY_TABLES = { ...COLLECTOR_TABLES, outbox: { number: 1, orders: 0 } };

export type CollectorTable = keyof typeof COLLECTOR_TABLES;
export type CoordinatorTable = keyof typeof COORDINATOR_TABLES;
export type RelayTable = keyof typeof RELAY_TABLES;

/** Tickets start from the clock, so that a receipt from before a reset cannot pass for a later batch's. */
export function emptyCollectorMemo(host: Host, plan: Plan): CollectorMemo {
  return { fingerprint: fingerprintOf(plan), tickets: Math.floor(host.now()) * 1000 };
}

/** A view's sources are its input's. With none of its own it would seem quiet, and run ahead of them. */
export function ownPolicyOf({ shared, watermarks }: Plan): WatermarkPolicy {
  return shared ? { ...watermarks, whenQuiet: "hold" } : watermarks;
}
