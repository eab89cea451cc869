import { floorMod } from "../time/clock.ts";

/** Windows of one size that start at even steps. Between two neighbouring edges lies a slice, which windows share. */
export class Grid {
  readonly size: number;
  readonly slide: number;
  readonly offset: number;
  /** Every edge lies a whole number of these from the offset. */
  readonly unit: number;
  /** How far into each step a window ends. */
  readonly #endAt: number;

  constructor(size: number, slide: number, offset: number) {
    this.size = size;
    this.slide = slide;
    this.offset = offset;
    this.unit = greatestCommonDivisor(size, slide);
    this.#endAt = size % slide;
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

  sliceStart(time: number): number {
    const start = this.lastStart(time);
    const edge = start + this.#endAt;
    return time >= edge ? edge : start;
  }
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
