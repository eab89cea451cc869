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

/** In order of start. */
type SliceList = [starts: number[], accumulators: unknown[]];
/** Earlier slices, in a cell that has their `SliceList`. */
type Chunk = [lastStart: number, slot: number];

/** Once so many slices have been in a result they move to a chunk, so that a batch does not rewrite them. */
const CHUNK_SLICES = 12;

/** A key's tumbling or sliding windows. Its newest slices lie in the head. */
export class FlatSlices extends FlatWindows {
  readonly #grid: Grid;
  readonly #accumulated: Accumulated;
  readonly #newest: SliceList = [[], []];
  /** Oldest first. Each has a slice of the next window to fire, and may still have some that have expired. */
  readonly #chunks: Chunk[] = [];
  #nextEnd = NEVER;

  /** `packed` is as `pack` gives it. */
  constructor(grid: Grid, accumulated: Accumulated, packed?: PackedFlat) {
    super();
    this.#grid = grid;
    this.#accumulated = accumulated;
    if (!packed || packed.length === 1) return;
    const [starts, accumulators] = this.#newest;
    let time = grid.offset + (packed[1] as number) * grid.unit;
    this.#nextEnd = time;
    for (let at = 3; at < packed.length; at += 2) {
      time += (packed[at] as number) * grid.unit;
      if (this.#chunks.length < (packed[2] as number)) this.#chunks.push([time, packed[at + 1] as number]);
      else accumulators[starts.push(time) - 1] = packed[at + 1];
    }
  }

  /**
   * The next end and the number of chunks, then a time and a slot for each chunk, and a start and an accumulator for each
   * slice. Each time is counted from the one before, in the grid's units.
   */
  pack(): PackedFlat {
    if (this.#nextEnd === NEVER) return [FLAT];
    const { unit, offset } = this.#grid;
    const [starts, accumulators] = this.#newest;
    const packed: PackedFlat = [FLAT, (this.#nextEnd - offset) / unit, this.#chunks.length];
    let previous = this.#nextEnd;
    for (const chunk of this.#chunks) {
      packed.push((chunk[0] - previous) / unit, chunk[1]);
      previous = chunk[0];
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
    let uncounted = chunk ? grid.lastEnd(chunk[0]) + grid.slide : this.#nextEnd;
    let spanMs = chunk ? uncounted - this.#nextEnd : 0;
    for (const start of this.#newest[0]) {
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
    if (this.#newest[0].length >= MAX_LISTED) return false;
    const { timestamp } = element;
    const { watermark, state } = visit;
    const { start, end, firstEnd, lastEnd } = this.#grid.sliceAt(timestamp);
    if (lastEnd <= timestamp || lastEnd - 1 <= watermark) {
      visit.passOver(element);
      return true;
    }
    let openEnd = firstEnd;
    if (firstEnd - 1 <= watermark) {
      openEnd = this.#grid.firstEnd(watermark + 1);
      visit.partlyLate++;
    }
    if (openEnd < this.#nextEnd) this.#nextEnd = openEnd;
    const list = this.#listFor(state, start);
    const starts = list[0];
    const accumulators = list[1];
    let at = starts.length - 1;
    while (at >= 0 && starts[at]! > start) at--;
    if (at < 0 || starts[at] !== start) {
      starts.splice(++at, 0, start);
      accumulators.splice(at, 0, this.#accumulated.aggregate.createAccumulator());
    }
    let accumulator = accumulators[at];
    do accumulator = this.#accumulated.addTo(accumulator, element);
    while (element.followsWithin(start, end));
    accumulators[at] = accumulator;
    return true;
  }

  close({ state }: Visit): [Window, unknown] {
    const { size, slide } = this.#grid;
    const window = { start: this.#nextEnd - size, end: this.#nextEnd };
    const [starts, accumulators] = this.#newest;
    const accumulator = size <= slide ? accumulators[0] : this.#merge(state, window);
    this.#nextEnd = this.#endAfter(window.end);
    const keptFrom = window.start + slide;
    while (this.#chunks.length > 0 && this.#chunks[0]![0] < keptFrom) state.delete(this.#chunks.shift()![1]);
    for (; starts.length > 0 && starts[0]! < keptFrom; starts.shift()) accumulators.shift();
    if (starts.length >= CHUNK_SLICES && starts[CHUNK_SLICES - 1]! < window.end) {
      const chunk: SliceList = [starts.splice(0, CHUNK_SLICES), accumulators.splice(0, CHUNK_SLICES)];
      this.#chunks.push([chunk[0].at(-1)!, state.add(chunk)]);
    }
    return [window, this.#accumulated.aggregate.getResult(accumulator)];
  }

  /** Gives up each slice that is still needed, and deletes the chunks. Do not use it afterwards. */
  *takeSlices(state: CellStore): Generator<[start: number, accumulator: unknown]> {
    const lists = this.#chunks.map(([, slot]) => state.get<SliceList>(slot));
    for (const [, slot] of this.#chunks) state.delete(slot);
    for (const [starts, accumulators] of [...lists, this.#newest]) {
      for (const [at, start] of starts.entries()) {
        if (start >= this.#nextEnd - this.#grid.size) yield [start, accumulators[at]];
      }
    }
  }

  #listFor(state: CellStore, start: number): SliceList {
    const chunks = this.#chunks;
    if (chunks.length === 0 || start > chunks[chunks.length - 1]![0]) return this.#newest;
    return state.change(chunks.find(([lastStart]) => start <= lastStart)![1]).value as SliceList;
  }

  #merge(state: CellStore, { start, end }: Window): unknown {
    const { aggregate } = this.#accumulated;
    let sofar: unknown;
    for (let index = 0; index <= this.#chunks.length; index++) {
      const list = index < this.#chunks.length ? state.get<SliceList>(this.#chunks[index]![1]) : this.#newest;
      const starts = list[0];
      for (let at = 0; at < starts.length && starts[at]! < end; at++) {
        if (starts[at]! < start) continue;
        sofar = sofar === undefined ? copyOf(list[1][at]) : merged(aggregate, sofar, list[1][at]);
      }
    }
    return sofar;
  }

  /** The end of the next window that has a slice. */
  #endAfter(end: number): number {
    const { slide, size } = this.#grid;
    const from = end + slide - size;
    if (this.#chunks.length > 0 && this.#chunks.at(-1)![0] >= from) return end + slide;
    for (const start of this.#newest[0]) if (start >= from) return Math.max(end + slide, this.#grid.firstEnd(start));
    return NEVER;
  }
}
