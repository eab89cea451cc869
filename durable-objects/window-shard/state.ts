import { ENGINE_TABLES, type EngineMemo, emptyEngineMemo } from "../../src/engine/engine.ts";
import { fingerprintOf } from "../../src/pipeline/fingerprint.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type { FollowerState } from "../../src/protocol/replay-api.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import type { Host } from "../base/host.ts";
import { emptyOutboxMemo, type OutboxMemo } from "../base/outbox.ts";
import { FETCHED_TABLE, type MovableMemo } from "../base/rescaling/state.ts";
import type { StreamMemo } from "../base/stream-log.ts";

export interface ShardMemo extends MovableMemo {
  engine: EngineMemo;
  outbox: OutboxMemo;
  /** How many items it has given ids to. */
  items: number;
  /** The watermark that pipelines downstream have been promised. */
  passedOn: number;
  quiet: boolean;
  /** When its state began, which sinks get as `epoch`. A move gives all shards the latest, so a key's never falls. */
  begunAt?: number;
  /** While a full outbox keeps a sender waiting: how far ahead keys' own watermarks stay paused. */
  pausesAheadMs?: number;
  /** In a shared input that has `keep`. */
  kept?: KeptMemo;
  /** In a view that has `since`: the run that its state belongs to, and its engine's wall clock. */
  run?: string;
  replayClock?: number;
}

export interface KeptMemo {
  /** Tells its positions from those of before a reset. */
  origin: string;
  /** When the newest batch came. */
  clock: number;
  stream: StreamMemo;
  followers: Record<string, FollowerState>;
}

const RECEIPTS_TABLE = { number: 2, orders: 1, expiresBy: 0 };

export const SHARD_TABLES = {
  ...ENGINE_TABLES,
  receipts: RECEIPTS_TABLE,
  outbox: { number: 3, orders: 0 },
  /** Each version of the pipeline's record of aggregates, by its tag. */
  records: { number: 4, orders: 0 },
  /** What a move has set aside. Nothing expires there, so that it does not change while it is read. */
  formerKeys: { number: 10, orders: ENGINE_TABLES.keys.orders },
  formerEventIds: { number: 11, orders: ENGINE_TABLES.eventIds.orders },
  formerReceipts: { number: 12, orders: RECEIPTS_TABLE.orders },
  ...FETCHED_TABLE,
  /** The newest of a shared input's kept batches, until they fill a chunk. */
  kept: { number: 5, orders: 0 },
};

export type ShardTable = keyof typeof SHARD_TABLES;

export function emptyShardMemo(host: Host, plan: Plan): ShardMemo {
  const [engine, outbox] = [emptyEngineMemo(), emptyOutboxMemo(host.randomId())];
  const begunAt = host.now();
  return { fingerprint: fingerprintOf(plan), engine, outbox, items: 0, passedOn: START_OF_TIME, quiet: false, begunAt };
}
