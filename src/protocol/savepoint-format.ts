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
}

/** The tables that are copied entry by entry. */
export const SAVED_TABLES = ["sources", "senders", "keys", "eventIds", "receipts"] as const;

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

/** Every further line. None names a shard, so each can find its place among any number of them. */
export type SavedRecord =
  | EntryRecord
  | [kind: "watermark", watermark: number]
  | [kind: "frontier", frontier: Frontier, earliestTimer: number | null]
  | [kind: "tickets", next: number]
  | [kind: "arrivals", next: number]
  | [kind: "totals", counts: Counts, delays: DelaySketch]
  /** A relay's outbox entry. */
  | [kind: "progress", entry: string]
  /** Items that one consumer has yet to take. */
  | [kind: "output", consumer: string, stream: string, lines: string[]];

/** The item on a line of an `output` record. */
export function itemOf(line: string): { key?: string | null } {
  return JSON.parse(line.slice(line.indexOf("{")));
}
