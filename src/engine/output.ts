import type { Rejection } from "../pipeline/items.ts";
import { toJson } from "../support/json.ts";

/** An item on its way to a stream. */
export interface Emission {
  stream: string;
  /** A JSON object that lacks only its `id`. */
  json: string;
  /** For a result: its time, and what it is to a pipeline downstream. */
  timestamp?: number;
  role?: ResultRole;
  /** For a rejection that stands for several records. */
  count?: number;
}

/**
 * "new" shares no event with a result that went before it. An "update" does. A "preview" will be followed by more. A
 * "tail" is the part of an update that is new, and is in no stream.
 */
export type ResultRole = "new" | "update" | "preview" | "tail";

/** A shard's totals. Only their sum over the shards has meaning. */
export interface Counts {
  events: number;
  late: number;
  /** Joined some of their sliding windows, and were too late for others. */
  partlyLate: number;
  /** Fell in a gap between windows. */
  unassigned: number;
  /** Dropped by a filter or a flatMap. */
  filtered: number;
  duplicates: number;
  rejected: number;
  results: number;
  openWindows: number;
}

export function emptyCounts(): Counts {
  const dropped = { partlyLate: 0, unassigned: 0, filtered: 0, duplicates: 0 };
  return { events: 0, late: 0, ...dropped, rejected: 0, results: 0, openWindows: 0 };
}

export function rejection(fields: Omit<Rejection, "id">): Emission {
  return { stream: "rejected", json: toJson(fields), ...(fields.count && { count: fields.count }) };
}
