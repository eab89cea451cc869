import type { Window } from "../windows/window.ts";

export type Timing = "early" | "onTime" | "late";

/** An item of the `results` stream. */
export interface Result<Value = unknown> {
  /** Unique in the stream, and the same on every redelivery. */
  id: string;
  /** Null for `windowAll`. */
  key: string | null;
  /** Both null for a global window and for a keyed process function. */
  start: number | null;
  end: number | null;
  value: Value;
  timing: Timing;
  /** Counts the window's firings from 0. */
  revision: number;
  /** Counts the further values of one firing from 1. The first has none. */
  index?: number;
  /** Sessions already emitted that this one swallowed, oldest first. */
  replaces?: Window[];
  /** The time of the event or timer behind a result that has no window to date it. */
  timestamp?: number;
}

/** An item of the `late` stream. */
export interface LateEvent<E = unknown> {
  id: string;
  /** Absent for an upstream pipeline's update. */
  key?: string | null;
  event: E;
  timestamp: number;
  watermark: number;
  source: string;
}

/** An item of the `rejected` stream. It has as much of the rest as was known. */
export interface Rejection {
  id: string;
  reason: string;
  source?: string;
  line?: number;
  /** The input as it came, where it could not be read as an event. */
  text?: string;
  event?: unknown;
  key?: string | null;
  /** Where a batch had very many: how many records the item stands for, and the texts of those after the first. */
  count?: number;
  others?: [text: string, times: number][];
  /** For a firing that failed: the window, and its accumulator or events. */
  start?: number | null;
  end?: number | null;
  contents?: unknown;
  /** For an item that a sink refused for good. */
  sink?: string;
  item?: unknown;
}

/** An item of a named side output. */
export interface SideOutput<Value = unknown> {
  id: string;
  key: string | null;
  start: number | null;
  end: number | null;
  value: Value;
  /** For a partial match: when its time was up. */
  timestamp?: number;
}

/** An open window with the value that it would give now. */
export interface OpenWindow {
  key: string | null;
  start: number | null;
  end: number | null;
  value: unknown;
  /** What the window's function threw, in place of a value. */
  error?: string;
}

export type StreamName = "results" | "late" | "rejected" | `outputs/${string}`;

export function isStreamName(name: string): name is StreamName {
  return /^(results|late|rejected|outputs\/[\w-]{1,64})$/.test(name);
}
