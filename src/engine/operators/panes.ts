import { type Clock, EVENT_TIME, NEVER, WALL_TIME } from "../../time/clock.ts";
import { compareWindows, GLOBAL_WINDOW, type Window } from "../../windows/window.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import { type PackedPane, type Pane, type PaneKey, type PaneTimes, packPane, unpackPane } from "./pane.ts";

export interface PackedPanes {
  panes: SortedRoot;
  /** How many of them hold events. */
  held: number;
  timers?: SortedRoot;
}

type TimerKey = readonly [clock: number, time: number, end: number, start: number];

/** The pane that is being changed, and how it is filed meanwhile. */
interface Current {
  pane: Pane;
  filedEnd: number;
  hadEvents: boolean;
  timers: TimerKey[] | undefined;
  isLast: boolean;
}

/** Up to here it is cheaper to look at every pane than to keep an index of their timers. */
const MAX_UNINDEXED = 8;

/**
 * A key's panes in order of end, then start. The pane that `open` or `last` returns may be changed until the next call
 * of any other method, or for another window. So a run of events in one window files it only once.
 */
export class Panes {
  readonly #state: CellStore;
  readonly #times: PaneTimes;
  readonly #panes: SortedMap<PaneKey, PackedPane>;
  /** Each pane's earliest timer on each clock. Cleanups need no index, as they come in the panes' own order. */
  #timers: SortedMap<TimerKey, 0> | undefined;
  #withEvents: number;
  #current: Current | undefined;
  /** The last pane as it was filed, while no other has been opened. A growing session comes back to it. */
  #last: Pane | undefined;

  constructor(state: CellStore, times: PaneTimes, packed?: PackedPanes) {
    this.#state = state;
    this.#times = times;
    this.#panes = new SortedMap(state, packed?.panes);
    this.#timers = packed?.timers && new SortedMap(state, packed.timers);
    this.#withEvents = packed?.held ?? 0;
  }

  get isEmpty(): boolean {
    return !this.#current && this.#panes.isEmpty;
  }

  countWithEvents(): number {
    this.#file();
    return this.#withEvents;
  }

  has({ start, end }: Window): boolean {
    this.#file();
    return this.#panes.get([end, start]) !== undefined;
  }

  /** The window's pane, which is made if there is none. */
  open(window: Window): Pane {
    if (this.#current && compareWindows(this.#current.pane, window) === 0) return this.#current.pane;
    this.#file();
    const key: PaneKey = [window.end, window.start];
    return this.#makeCurrent(unpackPane(key, this.#panes.get(key)), false);
  }

  /** The pane that ends last. Its end may be raised. */
  last(): Pane | undefined {
    if (this.#current?.isLast) return this.#current.pane;
    this.#file();
    if (this.#last) return this.#makeCurrent(this.#last, true);
    const entry = this.#panes.last();
    return entry && this.#makeCurrent(unpackPane(...entry), true);
  }

  /** Takes a pane out. Its contents, timers and variables are the caller's to delete. */
  remove(window: Window): Pane {
    const pane = this.open(window);
    const { filedEnd, hadEvents, timers } = this.#current!;
    this.#current = undefined;
    this.#panes.delete([filedEnd, pane.start]);
    this.#withEvents -= Number(hadEvents);
    for (const timer of timers ?? []) this.#timers?.delete(timer);
    return pane;
  }

  /** For reading only: the panes that end at `from` or later. */
  *list(from?: number): Generator<Pane> {
    this.#file();
    for (const [key, packed] of this.#panes.entries(from === undefined ? from : [from])) yield unpackPane(key, packed);
  }

  /** The earliest timer or cleanup, and of equals that of the first window. */
  nextDue(clock: Clock): { time: number; window: Window } {
    this.#file();
    const first = this.#panes.firstKey();
    const window = first ? { start: first[1], end: first[0] } : GLOBAL_WINDOW;
    const cleanup = this.#times.cleanupAt(window, clock);
    const timer = this.#earliestTimer(clock);
    return timer && timer[1] < cleanup
      ? { time: timer[1], window: { start: timer[3], end: timer[2] } }
      : { time: cleanup, window };
  }

  pack(): PackedPanes {
    this.#file();
    const packed: PackedPanes = { panes: this.#panes.root, held: this.#withEvents };
    if (this.#timers) packed.timers = this.#timers.root;
    return packed;
  }

  #earliestTimer(clock: Clock): TimerKey | undefined {
    if (this.#timers) {
      const timer = this.#timers.firstKey([clock]);
      return timer?.[0] === clock ? timer : undefined;
    }
    let earliest: TimerKey | undefined;
    this.#panes.forEach((key, packed) => {
      const time = this.#times.timerAt(this.#state, unpackPane(key, packed), clock);
      if (time < (earliest?.[1] ?? NEVER)) earliest = [clock, time, key[0], key[1]];
    });
    return earliest;
  }

  #makeCurrent(pane: Pane, isLast: boolean): Pane {
    this.#last = undefined;
    this.#current = {
      pane,
      filedEnd: pane.end,
      hadEvents: pane.held.length > 0,
      timers: this.#timers && this.#timersOf(pane),
      isLast,
    };
    this.#state.headChanged = true;
    return pane;
  }

  /** Stores the current pane as it now is. */
  #file(): void {
    if (!this.#current) return;
    const { pane, filedEnd, hadEvents, timers, isLast } = this.#current;
    this.#current = undefined;
    const key: PaneKey = [pane.end, pane.start];
    const packed = packPane(pane);
    if (isLast && !pane.rare && this.#panes.replaceLast(key, packed)) this.#last = pane;
    else {
      if (pane.end !== filedEnd) this.#panes.delete([filedEnd, pane.start]);
      this.#panes.set(key, packed);
    }
    this.#withEvents += Number(pane.held.length > 0) - Number(hadEvents);
    if (timers) this.#reindex(timers, this.#timersOf(pane));
    else if (!this.#panes.hasAtMost(MAX_UNINDEXED)) {
      this.#timers = new SortedMap(this.#state);
      for (const each of this.list()) this.#reindex([], this.#timersOf(each));
    }
  }

  #reindex(before: readonly TimerKey[], after: readonly TimerKey[]): void {
    const isAmong = (timer: TimerKey, others: readonly TimerKey[]) =>
      others.some((other) => other.every((part, index) => part === timer[index]));
    for (const timer of before) if (!isAmong(timer, after)) this.#timers!.delete(timer);
    for (const timer of after) if (!isAmong(timer, before)) this.#timers!.set(timer, 0);
  }

  #timersOf(pane: Pane): TimerKey[] {
    const timers: TimerKey[] = [];
    for (const clock of [EVENT_TIME, WALL_TIME] as const) {
      const time = this.#times.timerAt(this.#state, pane, clock);
      if (time !== NEVER) timers.push([clock, time, pane.end, pane.start]);
    }
    return timers;
  }
}
