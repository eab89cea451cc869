import type { Culprit } from "../engine/culprits.ts";
import type { EngineBatch, EngineMemo } from "../engine/engine.ts";
import type { Counts, Emission } from "../engine/output.ts";
import type { OpenWindow } from "../pipeline/items.ts";
import type { DelaySketch } from "../time/delays.ts";
import type { RetryState } from "./runtime.ts";

/** A shard holds the window state, timers and outbox of a range of key groups. */
export interface ShardApi {
  /** Takes a batch exactly once, however often it comes. */
  take(batch: ShardBatch): TakeReply;
  /** Takes the watermark, and answers with the earliest event-time timer that is left. */
  advance(advance: Advance): Promise<AdvanceReply>;
  windows(key: string): { items: OpenWindow[]; watermark: number };
  status(): ShardStatus;
  sample(since: number): SampledEvent[];
}

export const SHARD_METHODS: (keyof ShardApi)[] = ["take", "advance", "windows", "status", "sample"];

/** Names one batch to the shards, the same on every try. */
export interface BatchId {
  sender: string;
  /** Rises with each of the sender's batches, in the order in which they were first seen. */
  ticket: number;
  /** No batch with a lower ticket will be tried again. */
  floor: number;
  /** By the wall clock: no try of this batch comes later. */
  keepUntil: number;
  /** Batches with this ticket or a higher one were claimed after this try began. */
  horizon?: number;
}

/** A sender is remembered for this long after its last batch, and no batch is tried for longer. */
export const SENDER_MEMORY_MS = 7 * 86_400_000;

/** A part of a batch that was taken for a range of key groups, and what came of it. */
export type Receipt = [
  ticket: number,
  part: number,
  fromGroup: number,
  toGroup: number,
  late: number,
  setAside: number,
];

export interface SenderReceipts {
  floor: number;
  receipts: Receipt[];
}

/** One shard's share of one part of a batch. */
export interface ShardBatch extends EngineBatch {
  id: BatchId;
  part: number;
  /** The shard count that the edge routed by. */
  shards: number;
  /** What the edge rejected or dropped. It is filed under one key group, and so is taken exactly once like an event. */
  extras?: { group: number; emissions: Emission[]; filtered: number };
  /** The coordinator's watermark, if the edge has just asked for it. */
  watermark?: number;
}

export type TakeReply =
  | { status: "taken"; late: number; setAside: number; earliest: number; culprit?: Culprit }
  /** Due timers come first, and the shard has run another slice of them. */
  | { status: "busy" }
  /** The coordinator must be told of the batch first, and give its watermark. */
  | { status: "needsWatermark" };

export interface Advance {
  watermark: number;
  /** From here on the coordinator's watermark follows the wall clock. */
  quiet?: boolean;
  /** Answer only when the output so far can be read. */
  drain?: boolean;
  /** No request is waiting, so timers wait for room in the outbox. */
  patient?: boolean;
}

export interface AdvanceReply {
  /** False if due timers are left for the next call. */
  settled: boolean;
  /** Its timers wait for room in the outbox. */
  stalled: boolean;
  /** The watermark that it next needs. */
  earliest: number;
}

export interface ShardStatus {
  watermark: number;
  counts: Counts;
  nextEventTimer: number;
  nextWallTimer: number;
  outboxChars: number;
  lanes: ConsumerStatus[];
  delays: DelaySketch;
  generatorFailure: EngineMemo["generatorFailure"];
}

export interface ConsumerStatus {
  name: string;
  /** Outbox entries that it has yet to take. */
  backlog: number;
  trouble?: RetryState;
}

export interface SampledEvent {
  /** Tells it from others that reached the shard in the same millisecond. */
  serial: number;
  key: string;
  timestamp: number;
  source: string;
  arrivedAt: number;
  /** The shard's watermark when the event came. */
  watermark: number | null;
  /** The encoded event, if it is small, for assigners that read it. */
  text?: string;
}
