// The answer of `GET /sample`. The dashboard's page shares these types, so they import little.
import type { LateEvent, OpenWindow, Rejection, Result } from "../pipeline/items.ts";
import type { Window } from "../windows/window.ts";

/** Where an event fell. Its content is left out, since a reader of results may not be meant to see it. */
export interface Sighting {
  id: string;
  key: string | null;
  timestamp: number;
  source: string;
  arrivedAt: number;
  /** The watermark that it met. */
  watermark: number | null;
  /** The first few of its windows that had not expired, before any merging. */
  windows: Window[];
}

/** The newest items of a stream. */
export interface Tail<Item> {
  items: Item[];
  cursor: string;
  /** The cursor that was given is from before a reset. */
  restarted: boolean;
}

/** What it takes to draw a pipeline's windows, and to make up an event for it. */
export interface Layout {
  merging: boolean;
  /** Both null unless the windows are tumbling or sliding. */
  sizeMs: number | null;
  slideMs: number | null;
  /** The fields that it reads by name, and which of them hold the time and the key. */
  fields: readonly string[];
  timeField: string | null;
  keyField: string | null;
}

/** How many keys the dashboard draws. */
export const MAX_LANES = 8;

/** A key as its shard has it now. */
export interface Lane {
  key: string | null;
  /** Its first open windows. Empty where windows keep their events. */
  open: OpenWindow[];
  /** Only where each key has its own. */
  watermark?: number | null;
}

export interface Sample {
  now: number;
  layout: Layout;
  events: Sighting[];
  lanes: Lane[];
  results: Tail<Result>;
  late: Tail<LateEvent & { key?: string | null }>;
  rejected: Tail<Rejection>;
}
