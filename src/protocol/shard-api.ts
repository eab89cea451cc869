import type { Culprit } from "../engine/culprits.ts";
import type { EngineBatch, EngineMemo } from "../engine/engine.ts";
import type { Counts, Emission } from "../engine/output.ts";
import type { OpenWindow } from "../pipeline/items.ts";
import type { DelaySketch } from "../time/delays.ts";
import type { Activity } from "./activity.ts";
import type { Erasure } from "./erasure.ts";
import type { OpenPage, OpenQuery } from "./query-api.ts";
import type { KeeperStatus, RunStamp } from "./replay-api.ts";
import type { ArrivalStatus } from "./rescale-api.ts";
import type { RetryState } from "./retry-state.ts";
import type { Lane } from "./sample.ts";
import type { Tally } from "./tally.ts";

/** A shard holds the window state, timers and outbox of a range of key groups. */
export interface ShardApi {
  /** Takes a batch exactly once, however often it comes. */
  take(batch: ShardBatch, options?: TakeOptions): Promise<TakeReply>;
  /** What came of each of these gathered batches, or null for one that it has not taken. */
  tallies(ids: GatheredBatch[]): { tallies: (Tally | null)[]; earliest: number };
  /** Takes the watermark, and answers with the earliest event-time timer that is left. */
  advance(advance: Advance): Promise<AdvanceReply>;
  /** A sender has been told to wait, so for this long no key's silence counts. */
  pauseKeyClocks(ms: number): void;
  windows(key: string): { items: OpenWindow[]; watermark: number };
  /** Some of the open windows that a query wants. By the last answer, the feed has every window that closed before. */
  openWindows(query: OpenQuery): Promise<OpenPage>;
  /** With `watch` it also gives what the dashboard draws, which then takes no call of its own. */
  status(watch?: Watch): ShardStatus;
  /** For an edge that is a release behind. */
  sample(since: number): SampledEvent[];
  /**
   * Erases a slice of a key. Call it again with what it returns, until that is nothing. By then the feed, and the
   * pipelines that are `awaited`, have whatever was on its way to them.
   */
  erase(erasure: Erasure, awaited: string[], progress?: ShardErasure): Promise<ShardErasure | undefined>;
}

export const SHARD_METHODS: (keyof ShardApi)[] = [
  "take",
  "tallies",
  "advance",
  "pauseKeyClocks",
  "windows",
  "status",
  "sample",
  "openWindows",
  "erase",
];

export interface GatheredBatch extends Pick<BatchId, "sender" | "ticket"> {
  /** The ranges of key groups that it was sent to. */
  groups: [from: number, to: number][];
}

/** How far an erasure has come. `from` is a position in the kept batches or the event ids, or an outbox entry's number. */
export interface ShardErasure {
  stage: "kept" | "state" | "ids" | "outbox";
  from: number;
}

/** Names one batch to the shards, the same on every try. */
export interface BatchId {
  sender: string;
  /** Rises with each of the sender's batches, in the order in which they were first seen. */
  ticket: number;
  /** No batch with a lower ticket will be tried again. */
  floor: number;
  /** By the wall clock: no try of this batch comes later. */
  keepUntil: number;
  /** The same for this try alone. */
  tryUntil?: number;
  /** Batches with this ticket or a higher one were claimed after this try began. */
  horizon?: number;
  /** The sender's tickets below `horizon` that may still be tried. */
  open?: number[];
}

/** Keeps senders' own names apart from those that Tidegate makes up. */
export function idOfSender(sender: string): string {
  return `:${sender}`;
}

/** One try of a batch has this long to reach its shards. */
export const TRY_MS = 60_000;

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
  duplicates?: number,
  /** A group that every try reaches. The counts stay with it when the range is cut. */
  countedIn?: number,
];

export interface SenderReceipts extends Pick<BatchId, "floor" | "horizon" | "open"> {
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
  /** To an input that keeps it: its token may send only for this key, which each view checks. */
  onlyKey?: string;
  /** To a view that has `since`: when the batch reached the input. */
  keptAt?: number;
  /** The coordinator's watermark, if the edge has just asked for it. */
  watermark?: number;
}

export interface TakeOptions {
  /** Further batches for the same commit. The reply says how many of them were taken. */
  more?: ShardBatch[];
  /** These senders will try no batch below `floor` again, so their receipts can go. */
  settled?: Pick<BatchId, "sender" | "floor">[];
  /** The batches have waited for company, so their output may too. */
  unhurried?: boolean;
  /** The caller has just had the view's definition stored. */
  verified?: boolean;
  /** To a view that has `since`. */
  stamp?: RunStamp;
}

export interface Taken extends Tally {
  culprit?: Culprit;
}

export type TakeReply =
  /** It has `more` if the shard made a commit. */
  | ({ status: "taken"; earliest: number; more?: Taken[] } & Taken)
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
  /** To a view that has `since`: the run, and the wall clock as of the batches that it has had. */
  stamp?: RunStamp;
  clock?: number;
  /** To the same: from that clock on, no key's silence counts for this long. */
  pauseMs?: number;
}

export interface AdvanceReply {
  /** False if due timers are left for the next call. */
  settled: boolean;
  /** Its timers wait for room in the outbox. */
  stalled: boolean;
  /** The watermark that it next needs. */
  earliest: number;
  /** From a view that has `since`: the wall clock that it next needs. */
  wakesAt?: number;
}

export interface Watch {
  /** Only events that arrived at or after this time. */
  since: number;
  /** When the watcher expects to ask again. */
  nextInMs: number;
  /** The shard's keys that it shows, and whether it takes others. */
  keys: string[];
  wantsMore: boolean;
}

export interface ShardStatus {
  activity?: Activity;
  watched?: { events: SampledEvent[]; lanes: Lane[] };
  watermark: number;
  counts: Counts;
  nextEventTimer: number;
  nextWallTimer: number;
  outboxChars: number;
  lanes: ConsumerStatus[];
  delays: DelaySketch;
  generatorFailure: EngineMemo["generatorFailure"];
  load?: { storedBytes: number; callsPerSecond: number; eventsPerSecond: number };
  arrival?: ArrivalStatus;
  /** From a shared input that has `keep`. */
  kept?: KeeperStatus;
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
