import { merged } from "../../aggregates/aggregate.ts";
import { copyOf } from "../../support/copy.ts";
import { NEVER } from "../../time/clock.ts";
import type { Grid } from "../../windows/grid.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import type { Accumulated } from "../operators/accumulated.ts";
import type { Visit } from "../visit.ts";
import { FLAT, FlatWindows, MAX_LISTED, type PackedFlat } from "./flat-windows.ts";

/**
 * Earlier slices, in a cell. Their starts are counted from `origin` in the grid's units, and `total` is all of them
 * merged. Chunks are most of what a checkpoint rewrites, so they are kept short.
 */
type Chunk = [starts: number[], accumulators: unknown[], origin: number, total: unknown];
/** Format 2 may also hold this, with starts in milliseconds. */
type NamedChunk = { starts: number[]; accumulators: unknown[]; origin: number; total: unknown };

const ORIGIN = 2;
const TOTAL = 3;

/** Once so many slices have been in a result they move to a chunk, so that a batch does not rewrite them. */
const MOVED_SLICES = 4;
const CHUNK_SLICES = 16;

/** A key's tumbling or sliding windows. Its newest slices lie in the head. */
export class FlatSlices extends FlatWindows {
  readonly #grid: Grid;
  readonly #accumulated: Accumulated;
  /** Of the newest slices, in order. */
  readonly #starts: number[] = [];
  readonly #accumulators: unknown[] = [];
  /** Oldest first. The next window to fire has some of the first one's slices, and all of the others'. */
  readonly #chunks: { lastStart: number; slot: number }[] = [];
  #nextEnd = NEVER;

  constructor(grid: Grid, accumulated: Accumulated, packed: PackedFlat = [FLAT]) {
    super();
    this.#grid = grid;
    this.#accumulated = accumulated;
    if (packed.length === 1) return;
    let time = grid.offset + (packed[1] as number) * grid.unit;
    this.#nextEnd = time;
    for (let at = 3; at < packed.length; at += 2) {
      time += (packed[at] as number) * grid.unit;
      if (this.#chunks.length === packed[2]) this.#accumulators[this.#starts.push(time) - 1] = packed[at + 1];
      else this.#chunks.push({ lastStart: time, slot: packed[at + 1] as number });
    }
  }

  /**
   * The next end and the number of chunks, then each chunk's last start and slot, and each slice's start and
   * accumulator. Each time is counted from the one before, in the grid's units.
   */
  pack(): PackedFlat {
    if (this.#nextEnd === NEVER) return [FLAT];
    const { unit, offset } = this.#grid;
    const starts = this.#starts;
    const accumulators = this.#accumulators;
    const packed: PackedFlat = [FLAT, (this.#nextEnd - offset) / unit, this.#chunks.length];
    let previous = this.#nextEnd;
    for (const { lastStart, slot } of this.#chunks) {
      packed.push((lastStart - previous) / unit, slot);
      previous = lastStart;
    }
    for (let at = 0; at < starts.length; previous = starts[at++]!) {
      packed.push((starts[at]! - previous) / unit, accumulators[at]);
    }
    return packed;
  }

  get nextEnd(): number {
    return this.#nextEnd;
  }

  get openCount(): number {
    const grid = this.#grid;
    const chunk = this.#chunks.at(-1);
    let uncounted = chunk ? grid.lastEnd(chunk.lastStart) + grid.slide : this.#nextEnd;
    let spanMs = chunk ? uncounted - this.#nextEnd : 0;
    for (const start of this.#starts) {
      const from = Math.max(uncounted, grid.firstEnd(start));
      uncounted = grid.lastEnd(start) + grid.slide;
      spanMs += uncounted - from;
    }
    return spanMs / grid.slide;
  }

  *openWindows(): Generator<Window> {
    for (let end = this.#nextEnd; end !== NEVER; end = this.#endAfter(end)) yield { start: end - this.#grid.size, end };
  }

  add(visit: Visit, element: Element): boolean {
    const starts = this.#starts;
    const accumulators = this.#accumulators;
    if (starts.length >= MAX_LISTED) return false;
    const { watermark, state } = visit;
    const { start, end, firstEnd, lastEnd } = this.#grid.sliceAt(element.timestamp);
    if (lastEnd <= element.timestamp || lastEnd - 1 <= watermark) {
      visit.passOver(element);
      return true;
    }
    const isPartlyLate = firstEnd - 1 <= watermark;
    if (isPartlyLate) visit.partlyLate++;
    this.#nextEnd = Math.min(this.#nextEnd, isPartlyLate ? this.#grid.firstEnd(watermark + 1) : firstEnd);
    if (start <= this.#chunkedThrough) {
      this.#addToChunk(state, start, element);
      return true;
    }
    const at = this.#placeIn(starts, accumulators, start);
    let accumulator = accumulators[at];
    do accumulator = this.#accumulated.addTo(accumulator, element);
    while (element.followsWithin(start, end));
    accumulators[at] = accumulator;
    return true;
  }

  close({ state }: Visit): [Window, unknown] {
    const { size, slide } = this.#grid;
    const window = { start: this.#nextEnd - size, end: this.#nextEnd };
    const starts = this.#starts;
    const accumulators = this.#accumulators;
    const accumulator = size <= slide ? accumulators[0] : this.#merge(state, window);
    this.#nextEnd = this.#endAfter(window.end);
    const keptFrom = window.start + slide;
    while (this.#chunks.length > 0 && this.#chunks[0]!.lastStart < keptFrom) state.delete(this.#chunks.shift()!.slot);
    for (; starts.length > 0 && starts[0]! < keptFrom; starts.shift()) accumulators.shift();
    if (starts.length >= MOVED_SLICES && starts[MOVED_SLICES - 1]! < window.end) this.#moveToChunk(state);
    return [window, this.#accumulated.aggregate.getResult(accumulator)];
  }

  /** Gives up each slice that is still needed, and deletes the chunks. Do not use it afterwards. */
  takeSlices(state: CellStore): [start: number, accumulator: unknown][] {
    const slices = this.#chunks.flatMap(({ slot }) => {
      const [starts, accumulators, origin] = this.#chunkIn(state, slot);
      state.delete(slot);
      return starts.map((start, at): [number, unknown] => [origin + start * this.#grid.unit, accumulators[at]]);
    });
    for (const [at, start] of this.#starts.entries()) slices.push([start, this.#accumulators[at]]);
    return slices.filter(([start]) => start >= this.#nextEnd - this.#grid.size);
  }

  /** The start of the last slice that is in a chunk. */
  get #chunkedThrough(): number {
    return this.#chunks.at(-1)?.lastStart ?? -NEVER;
  }

  /** It enters a slice that is new. */
  #placeIn(starts: number[], accumulators: unknown[], start: number): number {
    let at = starts.length;
    while (at > 0 && starts[at - 1]! >= start) at--;
    // A new slice is mostly the last, and `push` is quicker than `splice`.
    if (at === starts.length) {
      starts.push(start);
      accumulators.push(this.#accumulated.aggregate.createAccumulator());
    } else if (starts[at] !== start) {
      starts.splice(at, 0, start);
      accumulators.splice(at, 0, this.#accumulated.aggregate.createAccumulator());
    }
    return at;
  }

  #chunkIn(state: CellStore, slot: number): Chunk {
    const stored = state.get<Chunk | NamedChunk>(slot);
    if (Array.isArray(stored)) return stored;
    const { starts, accumulators, origin, total } = stored;
    const chunk: Chunk = [starts.map((start) => start / this.#grid.unit), accumulators, origin, total];
    state.set(slot, chunk);
    return chunk;
  }

  #unitsInto(chunk: Chunk, time: number): number {
    return (time - chunk[ORIGIN]) / this.#grid.unit;
  }

  #moveToChunk(state: CellStore): void {
    const starts = this.#starts;
    const accumulators = this.#accumulators;
    let last = this.#chunks.at(-1);
    if (!last || this.#chunkIn(state, last.slot)[0].length >= CHUNK_SLICES) {
      last = { lastStart: 0, slot: state.add([[], [], starts[0]]) };
      this.#chunks.push(last);
      state.keepCellsApart();
    }
    const chunk = state.change(last.slot).value as Chunk;
    const [chunkStarts, chunkAccumulators] = chunk;
    last.lastStart = starts[MOVED_SLICES - 1]!;
    chunk[TOTAL] = this.#join(chunk[TOTAL], starts, accumulators, -NEVER, last.lastStart + 1);
    for (const start of starts.splice(0, MOVED_SLICES)) chunkStarts.push(this.#unitsInto(chunk, start));
    chunkAccumulators.push(...accumulators.splice(0, MOVED_SLICES));
  }

  #addToChunk(state: CellStore, start: number, element: Element): void {
    const { slot } = this.#chunks.find(({ lastStart }) => start <= lastStart)!;
    const chunk = this.#chunkIn(state, slot);
    const [starts, accumulators] = chunk;
    const at = this.#placeIn(starts, accumulators, this.#unitsInto(chunk, start));
    accumulators[at] = this.#accumulated.addTo(accumulators[at], element);
    chunk[TOTAL] = this.#accumulated.addTo(chunk[TOTAL], element);
    state.set(slot, chunk);
  }

  #merge(state: CellStore, { start, end }: Window): unknown {
    let sofar: unknown;
    for (const { slot } of this.#chunks) {
      const chunk = this.#chunkIn(state, slot);
      const [starts, accumulators] = chunk;
      if (sofar === undefined) sofar = this.#join(sofar, starts, accumulators, this.#unitsInto(chunk, start), NEVER);
      else sofar = merged(this.#accumulated.aggregate, sofar, chunk[TOTAL]);
    }
    return this.#join(sofar, this.#starts, this.#accumulators, start, end);
  }

  /** Merges the slices that start in a range into `sofar`, or into a copy of the first. */
  #join(sofar: unknown, starts: number[], accumulators: unknown[], from: number, to: number): unknown {
    const { aggregate } = this.#accumulated;
    for (let at = 0; at < starts.length && starts[at]! < to; at++) {
      if (starts[at]! < from) continue;
      sofar = sofar === undefined ? copyOf(accumulators[at]) : merged(aggregate, sofar, accumulators[at]);
    }
    return sofar;
  }

  /** The end of the next window that has a slice. */
  #endAfter(end: number): number {
    const { slide, size } = this.#grid;
    const from = end + slide - size;
    if (from <= this.#chunkedThrough) return end + slide;
    for (const start of this.#starts) if (start >= from) return Math.max(end + slide, this.#grid.firstEnd(start));
    return NEVER;
  }
}
