import { type Clock, NEVER } from "../../time/clock.ts";
import { isGlobal, maxTimestamp, type Window } from "../../windows/window.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import { type Format1Variable, variablesFromFormat1 } from "../variables.ts";
import type { Contents, Held } from "./contents.ts";
import { earliestTimer, type Format1Timers, type TimerRoots, timersFromFormat1 } from "./timers.ts";

/** A session's events from `start` on, which are in no result that went downstream, though its earlier ones are. */
export interface Tail {
  start: number;
  held: Held;
}

/** What few panes have. */
interface Rarities<Variables = SortedRoot> {
  triggerState?: Variables;
  windowState?: Variables;
  /** Emitted sessions that this one swallowed, until its own first result names them. */
  replaces?: Window[];
  /** Its contents are in a result that went downstream. */
  passedOn?: true;
  tail?: Tail;
  /** Empty windows that start before this time are filled. */
  fillUntil?: number;
  /** The window after this one has yet to hear of `fillUntil`. */
  fills?: true;
  /** The time zone of the windows to fill, where each event names its own. */
  zone?: string;
}

/** One window of one key. */
export interface Pane extends Window {
  end: number;
  held: Held;
  /** The trigger's. Cleanup is derived from the window's end, so no trigger can delete it. */
  timers: TimerRoots;
  revision: number;
  rare?: Rarities;
}

export type PaneKey = readonly [end: number, start: number];
export type PackedPane = [held: Held, timers: TimerRoots, revision: number, rare?: Rarities];

export type Format1Pane = [
  start: number,
  end: number,
  held: number[],
  timers: Format1Timers,
  revision: number,
  rare?: Rarities<Format1Variable[]>,
];

export function packPane({ held, timers, revision, rare }: Pane): PackedPane {
  return rare ? [held, timers, revision, rare] : [held, timers, revision];
}

/** With no `packed`, a new pane. */
export function unpackPane(key: PaneKey, packed: PackedPane = [[], [[], []], 0]): Pane {
  return { start: key[1], end: key[0], held: packed[0], timers: packed[1], revision: packed[2], rare: packed[3] };
}

export function paneFromFormat1(state: CellStore, contents: Contents, old: Format1Pane): Pane {
  const [start, end, held, timers, revision, rare] = old;
  const pane = unpackPane(
    [end, start],
    [contents.fromFormat1?.(state, held) ?? held, timersFromFormat1(state, timers), revision],
  );
  if (!rare) return pane;
  const { triggerState, windowState, ...others } = rare;
  pane.rare = others;
  if (triggerState) pane.rare.triggerState = variablesFromFormat1(state, triggerState);
  if (windowState) pane.rare.windowState = variablesFromFormat1(state, windowState);
  return pane;
}

export function rareOf(pane: Pane): Rarities {
  pane.rare ??= {};
  return pane.rare;
}

/** Deletes the timers and variables of a pane that is gone. */
export function clearPane(state: CellStore, { timers, rare }: Pane): void {
  for (const root of [...timers, rare?.triggerState, rare?.windowState]) if (root) new SortedMap(state, root).clear();
}

/** When a pipeline's panes come due. */
export class PaneTimes {
  /** The clock that ends windows. */
  readonly #clock: Clock;
  readonly #latenessMs: number;

  constructor(clock: Clock, latenessMs: number) {
    this.#clock = clock;
    this.#latenessMs = latenessMs;
  }

  /** The earliest of what the pane has asked for, which leaves out its cleanup. */
  timerAt(state: CellStore, pane: Pane, clock: Clock): number {
    return Math.min(earliestTimer(state, pane.timers, clock), this.fillAt(pane, clock));
  }

  cleanupAt(window: Window, clock: Clock): number {
    return clock === this.#clock && !isGlobal(window) ? maxTimestamp(window) + this.#latenessMs : NEVER;
  }

  fillAt(pane: Pane, clock: Clock): number {
    return clock === this.#clock && pane.rare?.fills ? maxTimestamp(pane) : NEVER;
  }
}
