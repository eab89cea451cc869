import { type Aggregate, merged } from "../../aggregates/aggregate.ts";
import { copyOf } from "../../support/copy.ts";
import { LIMITS } from "../../support/limits.ts";
import { roughChars } from "../../support/rough-size.ts";
import { floorMod } from "../../time/clock.ts";
import type { Grid } from "../../windows/grid.ts";
import type { Window } from "../../windows/window.ts";
import type { Derived } from "../cell-store.ts";
import type { KeyState } from "../key-state.ts";
import { SortedMap } from "../sorted-map.ts";
import type { Accumulated } from "./accumulated.ts";
import type { Slices } from "./slices.ts";

/** The accumulator of a stretch of time, or nothing if that has no slice. */
type Merged = [accumulator: unknown] | undefined;

/** Mergers from the pivot outwards, each one block longer than the one before. */
type Stack = { edge: number; merged: Merged }[];

/** The mergers that made the last window, of which the next window can use nearly all. */
interface Recent extends Derived {
  chars: number;
  pivot: number;
  before: Stack;
  after: Stack;
}

/** A block is one slide long, or this many shorter blocks. It starts at a multiple of its length. */
const FANOUT = 16;
/** A block with no more slices than this needs no summary. */
const FEW_SLICES = 4;
const MAX_SMALL_CHARS = 16 * 1024;
/** What a step on a stack costs beside its accumulator. */
const STEP_CHARS = 25;
/** Well below the limit on a stored value, since the size is a guess. */
const MAX_SUMMARY_CHARS = LIMITS.stateChars / 8;
/** The place of `Recent` among what a key derives. */
const HEAD = 0;

/**
 * Merges a sliding window's slices in a constant number of steps, amortised.
 *
 * A window is cut at a pivot, which neighbouring windows share, and each side into aligned blocks whose summaries are
 * stored. That alone bounds the merges by the logarithm of the overlap, also after an eviction or a late event. The
 * partial mergers of each side stay in memory, so that the next window mostly adds or drops one block.
 */
export class SliceMerger {
  readonly #grid: Grid;
  readonly #aggregate: Aggregate;
  readonly #accumulated: Accumulated;
  /** Those that fit in a window, descending. */
  readonly #lengths: number[] = [];

  constructor(grid: Grid, aggregate: Aggregate, accumulated: Accumulated) {
    this.#grid = grid;
    this.#aggregate = aggregate;
    this.#accumulated = accumulated;
    for (let length = grid.slide; length <= grid.size; length *= FANOUT) this.#lengths.unshift(length);
  }

  /** The accumulator of a window that has a slice. The caller may change it. */
  merge(state: KeyState<Slices>, { start, end }: Window): unknown {
    const slices = state.head;
    if (this.#lengths.length < 2 || slices.byStart.hasAtMost(FANOUT)) return this.#ofSlices(state, start, end)![0];
    slices.blocks ??= { summaries: [], mergedUntil: end, isSmall: false };
    const { blocks } = slices;
    // A size that is no multiple of the slide leaves one slice after the last block.
    const blocksEnd = this.#grid.lastStart(end);
    const pivot = this.#startOfBlock(blocksEnd, this.#lengths[0]!);
    const recent = blocks.isSmall ? recentFor(state, pivot) : undefined;
    const inBlocks = recent
      ? this.#join(this.#reach(state, recent.before, pivot, start), this.#reach(state, recent.after, pivot, blocksEnd))
      : this.#ofBlocks(state, start, blocksEnd);
    const [accumulator] = blocksEnd < end ? this.#join(inBlocks, this.#ofSlices(state, blocksEnd, end))! : inBlocks!;
    const chars = roughChars(accumulator, MAX_SMALL_CHARS);
    blocks.mergedUntil = Math.max(blocks.mergedUntil, end);
    blocks.isSmall = chars <= MAX_SMALL_CHARS;
    if (!blocks.isSmall) state.derived?.delete(HEAD);
    else if (recent) recent.chars = (STEP_CHARS + chars) * (recent.before.length + recent.after.length);
    return accumulator;
  }

  /** Drops what was merged from a slice that has changed. */
  noteChange(state: KeyState<Slices>, start: number): void {
    const { blocks } = state.head;
    if (!blocks || start >= blocks.mergedUntil) return;
    const summaries = summariesOf(state);
    for (const length of this.#lengths) summaries.delete([this.#startOfBlock(start, length), length]);
    state.derived?.delete(HEAD);
  }

  /** Drops the summaries that begin at or before a slice whose windows have all expired. */
  noteExpiry(state: KeyState<Slices>, start: number): void {
    if (!state.head.blocks) return;
    const summaries = summariesOf(state);
    for (let key = summaries.firstKey(); key && key[0] <= start; key = summaries.firstKey()) summaries.delete(key);
  }

  /** All between the pivot and `edge`. It leaves that, and each step towards it, on the stack. */
  #reach(state: KeyState<Slices>, stack: Stack, pivot: number, edge: number): Merged {
    while (stack.length > 0 && Math.abs(stack.at(-1)!.edge - pivot) > Math.abs(edge - pivot)) stack.pop();
    if (edge === pivot) return undefined;
    if (stack.at(-1)?.edge !== edge) {
      const length = this.#lengths.find((each) => this.#startOfBlock(edge, each) === edge)!;
      const merged =
        edge < pivot
          ? this.#join(this.#ofBlock(state, edge, length), this.#reach(state, stack, pivot, edge + length))
          : this.#join(this.#reach(state, stack, pivot, edge - length), this.#ofBlock(state, edge - length, length));
      stack.push({ edge, merged });
    }
    return copyOf(stack.at(-1)!.merged);
  }

  /** Goes from left to right by the longest blocks that fit, and are shorter than `below`. */
  #ofBlocks(state: KeyState<Slices>, from: number, to: number, below = Number.POSITIVE_INFINITY): Merged {
    let sofar: Merged;
    for (let start = from; start < to; ) {
      const fits = (each: number) => each < below && start + each <= to && this.#startOfBlock(start, each) === start;
      const length = this.#lengths.find(fits)!;
      sofar = this.#join(sofar, this.#ofBlock(state, start, length));
      start += length;
    }
    return sofar;
  }

  #ofBlock(state: KeyState<Slices>, start: number, length: number): Merged {
    const end = start + length;
    if (length === this.#grid.slide || hasFewSlices(state.head, start, end)) return this.#ofSlices(state, start, end);
    const summaries = summariesOf(state);
    const known = summaries.get([start, length]);
    if (known) return copyOf(known);
    const summary = this.#ofBlocks(state, start, end, length);
    if (roughChars(summary, MAX_SUMMARY_CHARS) <= MAX_SUMMARY_CHARS) summaries.set([start, length], copyOf(summary));
    return summary;
  }

  #ofSlices(state: KeyState<Slices>, from: number, to: number): Merged {
    let sofar: Merged;
    for (const [, held] of state.head.byStart.entries(from, to)) {
      sofar = this.#join(sofar, [this.#accumulated.copy(state, held)]);
    }
    return sofar;
  }

  /** `merge` may change both of its arguments, so they must be copies. */
  #join(earlier: Merged, later: Merged): Merged {
    return earlier && later ? [merged(this.#aggregate, earlier[0], later[0])] : (earlier ?? later);
  }

  #startOfBlock(time: number, length: number): number {
    return time - floorMod(time - this.#grid.offset, length);
  }
}

function summariesOf(state: KeyState<Slices>): SortedMap<[start: number, length: number], Merged> {
  return new SortedMap(state, state.head.blocks!.summaries);
}

function recentFor(state: KeyState<Slices>, pivot: number): Recent {
  state.derived ??= new Map();
  const known = state.derived.get(HEAD) as Recent | undefined;
  const recent = known?.pivot === pivot ? known : { chars: 0, pivot, before: [], after: [] };
  state.derived.set(HEAD, recent);
  return recent;
}

function hasFewSlices({ byStart }: Slices, from: number, to: number): boolean {
  let count = 0;
  for (const _slice of byStart.entries(from, to)) if (++count > FEW_SLICES) return false;
  return true;
}
