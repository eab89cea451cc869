import { type Aggregate, merged } from "../../aggregates/aggregate.ts";
import type { Timing } from "../../pipeline/items.ts";
import type { Windowing } from "../../pipeline/plan.ts";
import { lowerBound, partitionPoint } from "../../support/sorted.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";
import type { Grid, Slice } from "../../windows/grid.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { KeyState } from "../key-state.ts";
import type { Variable } from "../variables.ts";
import type { Firing, Visit } from "../visit.ts";
import { type Accumulate, accumulatorFor } from "./contents.ts";
import { copyOf } from "./copy.ts";
import { evaluate } from "./evaluate.ts";
import { MAX_SLICE_CHARS, type Operator } from "./operator.ts";

/** A window that has fired and may fire again for a late event. */
type Lingering = [end: number, revision: number, variables: Variable[]];

interface Slices {
  /** Ascending, with the slot of each slice's accumulator beside it. */
  starts: number[];
  slots: number[];
  /** The end of the next window to fire. */
  nextEnd: number;
  lingering: Lingering[];
}

/**
 * `nextEnd` counted from the first start, then each slice's start and slot, then any lingering windows. A start is
 * counted from the one before, in the grid's units, since a million keys must fit in memory.
 */
type PackedSlices = (number | null | Lingering[])[];

/** A firing that may merge more slices than this counts as several timers, so that one call stays short. */
const SLICES_PER_TIMER = 256;

/**
 * Tumbling and sliding windows with the default trigger. An event updates one slice however many windows it is in,
 * and a window merges its slices when it fires. The results are those of `WindowOperator`.
 */
export class SliceOperator implements Operator<Slices> {
  readonly #grid: Grid;
  readonly #aggregate: Aggregate;
  readonly #accumulate: Accumulate;
  readonly #process: Windowing["process"];
  readonly #clock: Clock;
  readonly #latenessMs: number;
  /** How long after its last millisecond a window first fires. */
  readonly #delayMs: number;
  /** The last event's, which the next one most likely shares. */
  #slice: Slice;

  constructor({ assigner, aggregate, process, latenessMs, emit }: Windowing, clock: Clock) {
    this.#grid = assigner.grid!;
    this.#slice = this.#grid.sliceAt(0);
    this.#aggregate = aggregate!;
    this.#accumulate = accumulatorFor(aggregate!);
    this.#process = process;
    this.#clock = clock;
    this.#latenessMs = clock === EVENT_TIME ? latenessMs : 0;
    this.#delayMs = emit === "final" ? this.#latenessMs : 0;
  }

  createHead(): Slices {
    return { starts: [], slots: [], nextEnd: NEVER, lingering: [] };
  }

  pack({ starts, slots, nextEnd, lingering }: Slices): PackedSlices {
    const { unit, offset } = this.#grid;
    const packed: PackedSlices = [nextEnd === NEVER ? null : (nextEnd - starts[0]!) / unit];
    for (let index = 0; index < starts.length; index++) {
      packed.push((starts[index]! - (starts[index - 1] ?? offset)) / unit, slots[index]!);
    }
    if (lingering.length > 0) packed.push(lingering);
    return packed;
  }

  unpack(stored: unknown): Slices {
    const { unit, offset } = this.#grid;
    const packed = stored as PackedSlices;
    const head = this.createHead();
    let at = 1;
    for (let start = offset; typeof packed[at] === "number"; at += 2) {
      start += (packed[at] as number) * unit;
      head.starts.push(start);
      head.slots.push(packed[at + 1] as number);
    }
    if (packed[0] !== null) head.nextEnd = head.starts[0]! + (packed[0] as number) * unit;
    if (at < packed.length) head.lingering = packed[at] as Lingering[];
    return head;
  }

  onElement(visit: Visit<Slices>, element: Element): void {
    const { timestamp } = element;
    if (timestamp < this.#slice.start || timestamp >= this.#slice.end) {
      this.#slice = this.#grid.sliceAt(timestamp);
      visit.openCell = undefined;
    }
    if (visit.openCell) this.#accumulate(visit.openCell, element);
    else this.#join(visit, element);
  }

  fire(visit: Visit<Slices>, clock: Clock, through: number, limit: number): number {
    if (clock !== this.#clock) return 0;
    const { state } = visit;
    let fired = 0;
    while (this.#firesAt(state.head.nextEnd) <= through && fired < limit && visit.emittedChars < MAX_SLICE_CHARS) {
      fired += Math.ceil(state.head.starts.length / SLICES_PER_TIMER);
      this.#emit(visit, state.head.nextEnd, "onTime");
      this.#moveOn(state);
    }
    return fired + this.#cleanUp(state, through);
  }

  skipTimer({ state }: Visit<Slices>): { window: Window; contents: unknown } {
    const window = this.#windowEnding(state.head.nextEnd);
    const slices = this.#slotsIn(state.head, window).map((slot) => state.get(slot));
    this.#moveOn(state);
    return { window, contents: slices.length === 1 ? slices[0] : slices };
  }

  nextTimer({ starts, nextEnd, lingering }: Slices, clock: Clock): number {
    if (clock !== this.#clock || starts.length === 0) return NEVER;
    const firstToExpire = Math.min(this.#grid.lastEnd(starts[0]!), lingering[0]?.[0] ?? NEVER);
    return Math.min(this.#firesAt(nextEnd), this.#expiresAt(firstToExpire));
  }

  isEmpty({ starts }: Slices): boolean {
    return starts.length === 0;
  }

  openWindows(head: Slices): Window[] {
    const ends = head.lingering.map(([end]) => end);
    for (let end = head.nextEnd; end !== NEVER; end = this.#endAfter(head, end)) ends.push(end);
    return ends.map((end) => this.#windowEnding(end));
  }

  countWindows({ starts, nextEnd, lingering }: Slices): number {
    const grid = this.#grid;
    let count = lingering.length;
    let uncounted = nextEnd;
    for (const start of starts) {
      const lastEnd = grid.lastEnd(start);
      if (lastEnd < uncounted) continue;
      count += (lastEnd - Math.max(uncounted, grid.firstEnd(start))) / grid.slide + 1;
      uncounted = lastEnd + grid.slide;
    }
    return count;
  }

  preview(visit: Visit<Slices>, { end }: Window): void {
    this.#emit(visit, end, "early");
  }

  /** Takes an event of the current slice the long way. */
  #join(visit: Visit<Slices>, element: Element): void {
    const grid = this.#grid;
    const { timestamp } = element;
    const { state, expiredThrough } = visit;
    const watermark = this.#clock === EVENT_TIME ? visit.watermark : START_OF_TIME;
    const firedThrough = Math.max(watermark - this.#delayMs, expiredThrough);
    const { start, firstEnd, lastEnd } = this.#slice;
    if (lastEnd <= timestamp || lastEnd - 1 <= expiredThrough) {
      if (timestamp <= expiredThrough) visit.late(element);
      else visit.unassigned++;
      return;
    }
    const cell = state.change(this.#slotFor(state, start));
    this.#accumulate(cell, element);
    const isOnTime = firstEnd - 1 > firedThrough;
    const openEnd = isOnTime ? firstEnd : grid.firstEnd(firedThrough + 1);
    if (openEnd <= lastEnd && openEnd < state.head.nextEnd) {
      state.head.nextEnd = openEnd;
      state.headChanged = true;
    }
    if (isOnTime) {
      visit.openCell = cell;
      return;
    }
    if (firstEnd - 1 <= expiredThrough) visit.partlyLate++;
    const newestClosed = Math.min(lastEnd, openEnd - grid.slide);
    for (let end = newestClosed; end >= firstEnd && end - 1 > expiredThrough; end -= grid.slide) {
      this.#emit(visit, end, "late");
    }
  }

  #slotFor(state: KeyState<Slices>, start: number): number {
    const { starts, slots } = state.head;
    if (starts[starts.length - 1] === start) return slots[starts.length - 1]!;
    const index = lowerBound(starts, start);
    if (starts[index] !== start) {
      starts.splice(index, 0, start);
      slots.splice(index, 0, state.add(this.#aggregate.createAccumulator()));
    }
    return slots[index]!;
  }

  #emit(visit: Visit<Slices>, end: number, timing: Timing): void {
    const { lingering } = visit.state.head;
    const place = partitionPoint(lingering.length, (index) => lingering[index]![0] < end);
    const known = lingering[place]?.[0] === end;
    const record: Lingering = known ? lingering[place]! : [end, 0, []];
    const [, revision, variables] = record;
    const window = this.#windowEnding(end);
    const firing: Firing = { window, timing, revision, timestamp: end - 1, role: revision > 0 ? "update" : "new" };
    if (evaluate(visit, firing, this.#resultOf(visit.state, window), this.#process, variables)) record[1]++;
    if (!known && this.#latenessMs > this.#delayMs) lingering.splice(place, 0, record);
    visit.state.headChanged = true;
  }

  #resultOf(state: KeyState<Slices>, window: Window): unknown {
    const aggregate = this.#aggregate;
    const slots = this.#slotsIn(state.head, window);
    // `merge`, `getResult` and the user's function may change what they get, and other windows still need these slices.
    let accumulator =
      this.#grid.size > this.#grid.slide || this.#process ? copyOf(state.get(slots[0]!)) : state.get(slots[0]!);
    for (let index = 1; index < slots.length; index++) {
      accumulator = merged(aggregate, accumulator, copyOf(state.get(slots[index]!)));
    }
    return aggregate.getResult(accumulator);
  }

  #slotsIn({ starts, slots }: Slices, { start, end }: Window): number[] {
    return slots.slice(lowerBound(starts, start), lowerBound(starts, end));
  }

  #moveOn(state: KeyState<Slices>): void {
    state.head.nextEnd = this.#endAfter(state.head, state.head.nextEnd);
    state.headChanged = true;
  }

  /** The end of the next window that has a slice. */
  #endAfter({ starts }: Slices, end: number): number {
    const { slide, size } = this.#grid;
    const start = starts[lowerBound(starts, end + slide - size)];
    return start === undefined ? NEVER : Math.max(end + slide, this.#grid.firstEnd(start));
  }

  /** Drops the slices whose windows have all fired and expired, and returns 1 if there were any. */
  #cleanUp(state: KeyState<Slices>, through: number): number {
    const { starts, slots, lingering, nextEnd } = state.head;
    const isOver = (end: number) => end < nextEnd && this.#expiresAt(end) <= through;
    const over = partitionPoint(starts.length, (index) => isOver(this.#grid.lastEnd(starts[index]!)));
    starts.splice(0, over);
    for (const slot of slots.splice(0, over)) state.delete(slot);
    const forgotten = partitionPoint(lingering.length, (index) => isOver(lingering[index]![0]));
    if (lingering.splice(0, forgotten).length > 0) state.headChanged = true;
    return Math.min(1, over + forgotten);
  }

  #windowEnding(end: number): Window {
    return { start: end - this.#grid.size, end };
  }

  #firesAt(end: number): number {
    return end - 1 + this.#delayMs;
  }

  #expiresAt(end: number): number {
    return end - 1 + this.#latenessMs;
  }
}
