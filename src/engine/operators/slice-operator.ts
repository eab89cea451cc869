import type { Aggregate } from "../../aggregates/aggregate.ts";
import type { Timing } from "../../pipeline/items.ts";
import type { Windowing } from "../../pipeline/plan.ts";
import { LIMITS } from "../../support/limits.ts";
import { roughChars } from "../../support/rough-size.ts";
import { type Clock, EVENT_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";
import type { Grid, Slice } from "../../windows/grid.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import { FlatSlices } from "../flat/flat-slices.ts";
import { isPackedFlat } from "../flat/flat-windows.ts";
import type { KeyState } from "../key-state.ts";
import { SortedMap } from "../sorted-map.ts";
import type { Firing, Visit } from "../visit.ts";
import { Accumulated } from "./accumulated.ts";
import { SALVAGED_CHARS } from "./contents.ts";
import { evaluate } from "./evaluate.ts";
import type { WindowsOperator } from "./operator.ts";
import { SliceMerger } from "./slice-merger.ts";
import { type Lingering, type PackedSlices, Slices } from "./slices.ts";

/** How many expired slices or windows one call drops at most. */
const MAX_CLEANUPS = 2000;
const SALVAGED_SLICES = 100;
/** A larger accumulator may be due to be stored in parts. */
const MAX_RECENT_CHARS = 8 * 1024;

/**
 * Tumbling and sliding windows with the default trigger. An event updates one slice however many windows it is in,
 * and a window merges its slices when it fires. The results are those of `WindowOperator`.
 */
export class SliceOperator implements WindowsOperator<Slices> {
  readonly #grid: Grid;
  readonly #aggregate: Aggregate;
  readonly #accumulated: Accumulated;
  readonly #merger: SliceMerger;
  readonly #process: Windowing["process"];
  readonly #clock: Clock;
  readonly #latenessMs: number;
  /** How long after its last millisecond a window first fires. */
  readonly #delayMs: number;

  constructor({ assigner, aggregate, process, latenessMs, emit }: Windowing, clock: Clock) {
    this.#grid = assigner.grid!;
    this.#aggregate = aggregate!;
    this.#accumulated = new Accumulated(aggregate!, process !== undefined);
    this.#merger = new SliceMerger(this.#grid, aggregate!, this.#accumulated);
    this.#process = process;
    this.#clock = clock;
    this.#latenessMs = clock === EVENT_TIME ? latenessMs : 0;
    this.#delayMs = emit === "final" ? this.#latenessMs : 0;
  }

  createHead(state: CellStore): Slices {
    return new Slices(state, this.#grid);
  }

  pack(slices: Slices): PackedSlices {
    return slices.pack();
  }

  unpack(packed: unknown, state: CellStore): Slices {
    if (!isPackedFlat(packed)) return Slices.unpack(state, this.#grid, packed as PackedSlices);
    const [flat, slices] = [new FlatSlices(this.#grid, this.#accumulated, packed), this.createHead(state)];
    for (const [start, accumulator] of flat.takeSlices(state))
      slices.insert(start, this.#accumulated.fromFlat(state, accumulator));
    slices.awaitEnd(flat.nextEnd);
    return slices;
  }

  onElement(visit: Visit<Slices>, element: Element, step?: number): number | undefined {
    const slice = this.#grid.sliceAt(element.timestamp);
    if (slice.start !== visit.state.head.recentStart) visit.openCell = undefined;
    else visit.openCell ??= this.#recentCell(visit, slice);
    if (visit.openCell) this.#accumulated.addToCell(visit.openCell, element);
    else if (step || this.#join(visit, slice, element)) return this.#fireLate(visit, slice, step);
    return undefined;
  }

  fire(visit: Visit<Slices>, clock: Clock, through: number, limit: number): number {
    if (clock !== this.#clock) return 0;
    const slices = visit.state.head;
    let fired = 0;
    for (; this.#firesAt(slices.nextEnd) <= through && fired < limit && !visit.isFull; fired++) {
      this.#emit(visit, slices.nextEnd, "onTime");
      slices.moveOn();
    }
    return fired + this.#cleanUp(visit.state, through);
  }

  skipTimer({ state }: Visit<Slices>): { window: Window; contents: unknown } {
    const window = this.#windowEnding(state.head.nextEnd);
    const salvaged: unknown[] = [];
    let room = SALVAGED_CHARS;
    for (const [, held] of state.head.byStart.entries(window.start, window.end)) {
      if (room <= 0 || salvaged.length === SALVAGED_SLICES) break;
      salvaged.push(this.#accumulated.salvage(state, held));
      room -= roughChars(salvaged.at(-1), room);
    }
    state.head.moveOn();
    return { window, contents: salvaged.length === 1 ? salvaged[0] : salvaged };
  }

  nextTimer({ byStart, nextEnd, lingering }: Slices, clock: Clock): number {
    if (clock !== this.#clock) return NEVER;
    const start = byStart.firstKey();
    const firstToExpire = Math.min(
      start === undefined ? NEVER : this.#grid.lastEnd(start),
      lingering.firstKey() ?? NEVER,
    );
    return Math.min(this.#firesAt(nextEnd), this.#expiresAt(firstToExpire));
  }

  isEmpty({ byStart, lingering }: Slices): boolean {
    return byStart.isEmpty && lingering.isEmpty;
  }

  *openWindows(slices: Slices): Generator<Window> {
    for (const [end] of slices.lingering.entries()) yield this.#windowEnding(end);
    for (let end = slices.nextEnd; end !== NEVER; end = slices.endAfter(end)) yield this.#windowEnding(end);
  }

  countWindows({ openCount }: Slices): number {
    return openCount;
  }

  preview(visit: Visit<Slices>, { end }: Window): void {
    this.#emit(visit, end, "early");
  }

  revise(visit: Visit<Slices>, firstStart: number, lastStart: number): void {
    const { size } = this.#grid;
    const closed = visit.state.head.lingering.entries(firstStart + size, lastStart + size + 1);
    for (const [end] of [...closed]) this.#emit(visit, end, "late");
  }

  /** Most events go where their key's last one went, in an earlier batch, and then need no look-up. */
  #recentCell(visit: Visit<Slices>, slice: Slice): { value: unknown } | undefined {
    if (this.#firstOpenEnd(visit, slice) !== slice.firstEnd) return undefined;
    const cell = visit.state.change(visit.state.head.recentSlot);
    return cell.chars <= MAX_RECENT_CHARS ? cell : undefined;
  }

  /** Takes an event the long way. Returns whether some of its windows have fired. */
  #join(visit: Visit<Slices>, slice: Slice, element: Element): boolean {
    const { timestamp } = element;
    const { state, expiredThrough } = visit;
    const { start, firstEnd, lastEnd } = slice;
    if (lastEnd <= timestamp || lastEnd - 1 <= expiredThrough) {
      visit.passOver(element);
      return false;
    }
    const cell = this.#addToSlice(state, start, element);
    const openEnd = this.#firstOpenEnd(visit, slice);
    if (openEnd <= lastEnd) state.head.awaitEnd(openEnd);
    state.head.recentStart = cell && openEnd === firstEnd ? start : NEVER;
    if (openEnd === firstEnd) visit.openCell = cell;
    else if (firstEnd - 1 <= expiredThrough) visit.partlyLate++;
    return openEnd > firstEnd;
  }

  /** Fires a slice's closed windows again, newest first. A step is a count of them. */
  #fireLate(visit: Visit<Slices>, slice: Slice, step: number | undefined): number | undefined {
    const { slide } = this.#grid;
    const { firstEnd, lastEnd } = slice;
    const newestClosed = Math.min(lastEnd, this.#firstOpenEnd(visit, slice) - slide);
    for (let fired = step ?? 0; ; fired++) {
      const end = newestClosed - fired * slide;
      if (end < firstEnd || end - 1 <= visit.expiredThrough) return undefined;
      if (step !== undefined && fired > step && visit.isFullWithOneEvent) return fired;
      this.#emit(visit, end, "late");
    }
  }

  /** Of the windows that end no sooner than the slice's first. */
  #firstOpenEnd({ watermark, expiredThrough }: Visit<Slices>, { firstEnd }: Slice): number {
    const passed = this.#clock === EVENT_TIME ? watermark : START_OF_TIME;
    const firedThrough = Math.max(passed - this.#delayMs, expiredThrough);
    return firstEnd - 1 > firedThrough ? firstEnd : this.#grid.firstEnd(firedThrough + 1);
  }

  #addToSlice(state: KeyState<Slices>, start: number, element: Element): { value: unknown } | undefined {
    const slices = state.head;
    const held = slices.byStart.get(start) ?? [];
    const openBefore = held[0];
    const cell = this.#accumulated.add(state, held, element);
    if (openBefore === undefined) slices.insert(start, held);
    else if (openBefore !== held[0]) slices.byStart.set(start, held);
    this.#merger.noteChange(state, start);
    slices.recentSlot = held[0] as number;
    return cell;
  }

  #emit(visit: Visit<Slices>, end: number, timing: Timing): void {
    const slices = visit.state.head;
    slices.recentStart = NEVER;
    const known = slices.lingering.get(end);
    const [revision, variables]: Lingering = known ?? [0, []];
    const window = this.#windowEnding(end);
    const firing: Firing = { window, timing, revision, timestamp: end - 1, role: revision > 0 ? "update" : "new" };
    const emitted = evaluate(visit, firing, this.#resultOf(visit.state, window), this.#process, variables);
    if (known || this.#latenessMs > this.#delayMs) {
      if (slices.lingering.set(end, [revision + Number(emitted), variables])) slices.openCount++;
    } else if (variables.length > 0) new SortedMap(visit.state, variables).clear();
    visit.state.headChanged = true;
  }

  #resultOf(state: KeyState<Slices>, window: Window): unknown {
    if (this.#grid.size <= this.#grid.slide)
      return this.#accumulated.read(state, state.head.byStart.get(window.start)!);
    const accumulator = this.#merger.merge(state, window);
    state.workChars += roughChars(accumulator, LIMITS.stateChars);
    return this.#aggregate.getResult(accumulator);
  }

  /** Drops the windows and slices that have fired and expired, and returns 1 if there were any. */
  #cleanUp(state: KeyState<Slices>, through: number): number {
    const slices = state.head;
    const isOver = (end: number) => end < slices.nextEnd && this.#expiresAt(end) <= through;
    let dropped = 0;
    for (; dropped < MAX_CLEANUPS; dropped++) {
      const [window, slice] = [slices.lingering.first(), slices.byStart.first()];
      if (window && isOver(window[0])) {
        new SortedMap(state, window[1][1]).clear();
        slices.lingering.delete(window[0]);
        slices.openCount--;
      } else if (slice && isOver(this.#grid.lastEnd(slice[0]))) {
        this.#accumulated.clear(state, slice[1]);
        slices.byStart.delete(slice[0]);
        slices.recentStart = NEVER;
        this.#merger.noteExpiry(state, slice[0]);
      } else break;
    }
    return Math.min(1, dropped);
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
