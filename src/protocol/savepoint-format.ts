import type { EngineMemo } from "../engine/memo.ts";
import type { Counts } from "../engine/output.ts";
import type { Fingerprint } from "../pipeline/fingerprint.ts";
import { NEVER } from "../time/clock.ts";
import type { DelaySketch } from "../time/delays.ts";
import type { Frontier } from "../time/sources.ts";

export const SAVEPOINT_FORMAT = 2;

/** The first line of a savepoint. */
export interface SavepointHeader {
  tidegate: "savepoint";
  format: number;
  pipeline: string;
  fingerprint: Fingerprint;
  takenAt: number;
  /** Present in the savepoint of a chain: its other pipelines. */
  downstream?: { pipeline: string; fingerprint: Fingerprint }[];
}

/** The tables that are copied entry by entry. */
export const SAVED_TABLES = ["sources", "senders", "keys", "eventIds", "receipts", "records"] as const;

/** A null time is infinity. */
export type EntryRecord = [
  table: (typeof SAVED_TABLES)[number],
  key: string,
  slot: number,
  text: string,
  times: (number | null)[],
];

export function timesOf(record: EntryRecord): number[] {
  return record[4].map((time) => time ?? NEVER);
}

/** One piece of a pipeline's state. None names a shard, so each can find its place among any number of them. */
export type SavedRecord =
  | EntryRecord
  | [kind: "watermark", watermark: number]
  | [kind: "frontier", frontier: Frontier, earliestTimer: number | null]
  | [kind: "tickets", next: number, sendersForgottenThrough?: number]
  | [kind: "arrivals", next: number]
  /** What closed windows and keys' own watermarks depend on. */
  | [kind: "timing", timing: Pick<EngineMemo, "latenessMs" | "expiredThrough" | "pauses" | "firedUntil">]
  | [kind: "totals", counts: Counts, delays: DelaySketch]
  /** A shared input's kept batches: where they begin, and then a chunk of them at a time. */
  | [kind: "kept", origin: string, first: number]
  | [kind: "keptBatches", batches: string[]]
  /** Where a view that has `since` stands among them, encoded, and its shards' wall clock. */
  | [kind: "follower", place: string]
  | [kind: "replayClock", clock: number]
  /** A relay's outbox entry. */
  | [kind: "progress", entry: string]
  /** Items that one consumer has yet to take. */
  | [kind: "output", consumer: string, stream: string, lines: string[], sentAs?: SentAs];

/** The outbox and the entry by which the next pipeline knows a delivery that was under way. */
export type SentAs = [origin: string, cursor: number];

/** Every line after the header. The records of a pipeline downstream carry its name. */
export type SavedLine = SavedRecord | [kind: "pipeline", name: string, record: SavedRecord];

export function linesOfPipeline(name: string, records: string): string {
  return records.replace(/[^\n]+/g, (record) => `["pipeline",${JSON.stringify(name)},${record}]`);
}

/** The item on a line of an `output` record. */
export function itemOf(line: string): { key?: string | null } {
  return JSON.parse(line.slice(line.indexOf("{")));
}
