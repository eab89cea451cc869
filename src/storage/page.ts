import type { Resident } from "./cache.ts";
import type { PartedRow } from "./parts/parted-rows.ts";
import type { Run } from "./run.ts";

export const PAGE_BYTES = 64 * 1024;
/** In place of a layer's id, for a page that lacks none. */
export const NO_LAYER = Infinity;
/** The row of an empty page, which only keeps its range from its neighbour. */
export const NO_ROW = -1;

/**
 * How a page is listed in a checkpoint: its row, where it begins, a bound for each order and, in a large table, `last`
 * and `since`. Null is infinity.
 */
export type PageListing = [row: number, from: number, ...rest: (number | null)[]];

/** The entries from one position up to the next page's: those in its row, as changed by the layers from `since` on. */
export class Page implements Resident, PartedRow {
  readonly row: number;
  readonly from: number;
  /** For each order, a time that no entry here precedes. */
  readonly bounds: number[];
  /** Infinity, unless its row is in parts. */
  readonly last: number;
  since: number;
  run: Run | undefined;
  /** Like `since`, for what is in memory: `run` may have taken in more layers than the row. */
  runSince: number;
  /** Since the last checkpoint, or since it was last read whole. */
  partsRead = 0;
  /** Whether it may take several rows. Known once it has been read. */
  isLarge = false;
  chargedBytes = 0;

  constructor(row: number, from: number, bounds: number[], last = Infinity, since = NO_LAYER) {
    this.row = row;
    this.from = from;
    this.bounds = bounds;
    this.last = last;
    this.since = since;
    this.runSince = since;
  }

  static listedAs(listing: PageListing, orders: number): Page {
    const at = (index: number) => listing[index] ?? Infinity;
    const bounds: number[] = [];
    while (bounds.length < orders) bounds.push(at(2 + bounds.length));
    return new Page(listing[0], listing[1], bounds, at(2 + orders), at(3 + orders));
  }

  /** JSON writes infinity as null. */
  get listing(): PageListing {
    const { row, from, bounds, last, since } = this;
    return this.isParted || this.lacksLayers ? [row, from, ...bounds, last, since] : [row, from, ...bounds];
  }

  get isParted(): boolean {
    return this.last !== Infinity;
  }

  get lacksLayers(): boolean {
    return this.since !== NO_LAYER;
  }

  /** Notes that a layer has a change to it, with these times. */
  noteChange(layer: number, times: readonly number[]): void {
    this.since = Math.min(this.since, layer);
    this.runSince = Math.min(this.runSince, layer);
    for (let order = 0; order < this.bounds.length; order++) {
      if (times[order]! < this.bounds[order]!) this.bounds[order] = times[order]!;
    }
  }

  evict(): void {
    this.run = undefined;
    this.runSince = this.since;
  }
}
