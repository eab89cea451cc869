import { NEVER } from "../../time/clock.ts";
import type { Grid } from "../../windows/grid.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import { type Format1Variable, variablesFromFormat1 } from "../variables.ts";
import type { Held } from "./contents.ts";

/** A window that has fired and may fire again for a late event. */
export type Lingering = [revision: number, variables: SortedRoot];
type Format1Lingering = [end: number, revision: number, variables: Format1Variable[]];

/** What is stored for a key that merges its slices in blocks. */
export interface Blocks {
  /** Blocks' merged accumulators, by start and length. */
  summaries: SortedRoot;
  /** Nothing that is kept has merged a slice that starts here or later. */
  mergedUntil: number;
  /** Whether the last window's accumulator was small enough to keep many like it in memory. */
  isSmall: boolean;
}

/** What few keys have. */
interface Rest {
  open: number;
  slices?: SortedRoot;
  lingering?: SortedRoot;
  blocks?: Blocks;
}

/**
 * `nextEnd` counted from the first start, then each slice's start and slot, then any `Rest`. A start is counted from
 * the one before, in the grid's units, since a million keys must fit in memory. Many slices are in `Rest` instead.
 */
export type PackedSlices = (number | null | Held | Rest | Format1Lingering[])[];

const MAX_LISTED = 16;

/** A key's slices, and which of the windows over them are open. */
export class Slices {
  /** Each slice's accumulator, by the slice's start. Add to it with `insert`. */
  readonly byStart: SortedMap<number, Held>;
  /** By end. */
  readonly lingering: SortedMap<number, Lingering>;
  blocks: Blocks | undefined;
  /** The end of the next window to fire. */
  nextEnd = NEVER;
  /** The lingering windows, and those from `nextEnd` on that have a slice. */
  openCount = 0;
  /** Not stored: the slice that the last event went to and the slot that took it, if nothing has fired since. */
  recentStart = NEVER;
  recentSlot = 0;
  readonly #state: CellStore;
  readonly #grid: Grid;

  constructor(state: CellStore, grid: Grid, rest?: Rest) {
    this.#state = state;
    this.#grid = grid;
    this.byStart = new SortedMap(state, rest?.slices);
    this.lingering = new SortedMap(state, rest?.lingering);
    this.blocks = rest?.blocks;
  }

  static unpack(state: CellStore, grid: Grid, packed: PackedSlices): Slices {
    const trailer = packed.length % 2 === 0 ? (packed.at(-1) as Rest | Format1Lingering[]) : [];
    const [rest, format1] = Array.isArray(trailer) ? [undefined, trailer] : [trailer, []];
    const slices = new Slices(state, grid, rest);
    const { headChanged } = state;
    for (let at = 1, start = grid.offset; at + 1 < packed.length; at += 2) {
      const held = packed[at + 1] as number | Held;
      start += (packed[at] as number) * grid.unit;
      slices.byStart.set(start, typeof held === "number" ? [held] : held);
    }
    for (const [end, revision, variables] of format1)
      slices.lingering.set(end, [revision, variablesFromFormat1(state, variables)]);
    if (packed[0] !== null) slices.nextEnd = slices.byStart.firstKey()! + (packed[0] as number) * grid.unit;
    slices.openCount = rest?.open ?? format1.length + slices.#countEnds(slices.nextEnd, NEVER);
    // Listed slices will be packed as they were, so filling the map has changed nothing that is stored.
    if (slices.byStart.hasAtMost(MAX_LISTED) && format1.length === 0) state.headChanged = headChanged;
    return slices;
  }

  pack(): PackedSlices {
    const { byStart, lingering, blocks, nextEnd } = this;
    const { unit, offset } = this.#grid;
    const packed: PackedSlices = [nextEnd === NEVER ? null : (nextEnd - byStart.firstKey()!) / unit];
    const isListed = byStart.hasAtMost(MAX_LISTED);
    let previous = offset;
    const list = (start: number, held: Held) => {
      packed.push((start - previous) / unit, held.length === 1 ? (held[0] as number) : held);
      previous = start;
    };
    if (isListed) byStart.forEach(list);
    if (isListed && lingering.isEmpty && !blocks) return packed;
    const rest: Rest = { open: this.openCount };
    if (!isListed) rest.slices = byStart.root;
    if (!lingering.isEmpty) rest.lingering = lingering.root;
    if (blocks) rest.blocks = blocks;
    packed.push(rest);
    return packed;
  }

  /** Adds a slice, and counts the windows that it is the first to fill. */
  insert(start: number, held: Held): void {
    const grid = this.#grid;
    const [before, after] = [this.byStart.last(start)?.[0], this.byStart.firstKey(start)];
    const from = Math.max(
      grid.firstEnd(start),
      this.nextEnd,
      before === undefined ? -NEVER : grid.lastEnd(before) + grid.slide,
    );
    const to = Math.min(grid.lastEnd(start) + grid.slide, after === undefined ? NEVER : grid.firstEnd(after));
    this.openCount += Math.max(0, (to - from) / grid.slide);
    this.byStart.set(start, held);
  }

  /** Makes sure that the window with this end, which has a slice, will fire. */
  awaitEnd(end: number): void {
    if (end >= this.nextEnd) return;
    this.openCount += this.#countEnds(end, this.nextEnd);
    this.nextEnd = end;
    this.#state.headChanged = true;
  }

  /** Gets past the next window to fire. */
  moveOn(): void {
    this.nextEnd = this.endAfter(this.nextEnd);
    this.openCount--;
    this.recentStart = NEVER;
    this.#state.headChanged = true;
  }

  /** The end of the next window that has a slice. */
  endAfter(end: number): number {
    const { slide, size } = this.#grid;
    const start = this.byStart.firstKey(end + slide - size);
    return start === undefined ? NEVER : Math.max(end + slide, this.#grid.firstEnd(start));
  }

  /** How many windows with `from <= end < to` have a slice. */
  #countEnds(from: number, to: number): number {
    const grid = this.#grid;
    let count = 0;
    // Each turn counts all the windows of the last slice that the first uncounted window has.
    for (let end = from === NEVER ? from : this.endAfter(from - grid.slide); end < to; ) {
      const lastEnd = Math.min(grid.lastEnd(this.byStart.last(end)![0]), to - grid.slide);
      count += (lastEnd - end) / grid.slide + 1;
      end = this.endAfter(lastEnd);
    }
    return count;
  }
}
