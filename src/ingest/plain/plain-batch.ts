import { FIRST_MEASUREMENT, type PackedEvents, TIMESTAMP } from "../../engine/batch.ts";

/** A body in which every line is one good event. Nothing in it depends on when or from whom it came. */
export interface PlainBatch {
  /** Where the pipeline reads no time, each timestamp is 0. */
  byShard: Map<number, PackedEvents>;
  /** In the order of the lines. */
  timestamps: Float64Array;
  /** Has a member for each measured field in which some line has a value. */
  valued: Record<string, true>;
}

/** The events with their timestamps moved. */
export function shifted(events: PackedEvents, ms: number): PackedEvents {
  if (ms === 0) return events;
  const numbers = events.numbers.slice();
  for (let at = TIMESTAMP; at < numbers.length; at += FIRST_MEASUREMENT + events.width) numbers[at]! += ms;
  return { ...events, numbers };
}
