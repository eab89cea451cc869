import type { CellStore } from "./cell-store.ts";
import type { Operator } from "./operators/operator.ts";
import { SortedMap, type SortedRoot } from "./sorted-map.ts";

/** The slot of a series' newest readings, which is 0 if it has none, and the roots of its older ones. */
export type PackedTimeline = [slot: number, carried?: SortedRoot, held?: SortedRoot];

/** The head of a key that has series. It is declared apart from them, since a deploy may remove the last. */
export interface PackedSeries {
  windows: unknown;
  timelines: [id: number, ...PackedTimeline][];
  seenBy: number;
  zone?: unknown;
  /** The tag of the record of aggregates that stored it. */
  record?: number;
}

export function hasSeries(packed: unknown): packed is PackedSeries {
  return (packed as Partial<PackedSeries>).timelines !== undefined;
}

/** Deletes the readings of each series that `isKept` turns down. */
export function dropSeries(state: CellStore, { timelines }: PackedSeries, isKept: (id: number) => boolean): void {
  for (const [id, slot, ...roots] of timelines) {
    if (isKept(id)) continue;
    if (slot > 0) state.delete(slot);
    for (const root of roots) new SortedMap(state, root).clear();
  }
}

/** Lets an operator that has no series open a key that was stored with some. */
export function droppingSeries(operator: Operator<object>): Operator<object> {
  const unpack = operator.unpack.bind(operator);
  operator.unpack = (packed, state) => {
    if (!hasSeries(packed)) return unpack(packed, state);
    dropSeries(state, packed, () => false);
    return unpack(packed.windows, state);
  };
  return operator;
}
