import { floorMod } from "../time/clock.ts";
import { holds } from "./window.ts";

/** The times between two neighbouring edges, and the ends of the first and last windows that hold them. */
export interface Slice {
  readonly start: number;
  readonly end: number;
  readonly firstEnd: number;
  readonly lastEnd: number;
}

/** Windows of one size that start at even steps. */
export class Grid {
  readonly size: number;
  readonly slide: number;
  readonly offset: number;
  /** Every edge lies a whole number of these from the offset. */
  readonly unit: number;
  /** The last two that were asked for. Near an edge, events fall on both sides of it. */
  #slice: Slice;
  #sliceBefore: Slice;

  constructor(size: number, slide: number, offset: number) {
    this.size = size;
    this.slide = slide;
    this.offset = offset;
    this.unit = greatestCommonDivisor(size, slide);
    this.#slice = this.#sliceBefore = this.#findSlice(0);
  }

  /** The latest start at or before `time`. */
  lastStart(time: number): number {
    return time - floorMod(time - this.offset, this.slide);
  }

  /** The earliest end after `time`. */
  firstEnd(time: number): number {
    return this.lastStart(time - this.size) + this.slide + this.size;
  }

  /** The end of the last window to start at or before `time`. It is no later than `time` in a gap between windows. */
  lastEnd(time: number): number {
    return this.lastStart(time) + this.size;
  }

  sliceAt(time: number): Slice {
    const last = this.#slice;
    if (holds(last, time)) return last;
    this.#slice = holds(this.#sliceBefore, time) ? this.#sliceBefore : this.#findSlice(time);
    this.#sliceBefore = last;
    return this.#slice;
  }

  #findSlice(time: number): Slice {
    const lastStart = this.lastStart(time);
    const firstEnd = this.firstEnd(time);
    return {
      start: Math.max(lastStart, firstEnd - this.slide),
      end: Math.min(lastStart + this.slide, firstEnd),
      firstEnd,
      lastEnd: lastStart + this.size,
    };
  }
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
