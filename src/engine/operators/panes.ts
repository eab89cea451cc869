import { show } from "../../support/errors.ts";
import { partitionPoint } from "../../support/sorted.ts";
import { END_OF_TIME } from "../../time/clock.ts";
import type { Assigner, WindowMerge } from "../../windows/assigners.ts";
import { compareWindows, GLOBAL_WINDOW, type Window } from "../../windows/window.ts";
import type { Variable } from "../variables.ts";
import type { Held } from "./contents.ts";
import type { TimerLists } from "./timers.ts";

/** What few panes have. */
interface Rarities {
  triggerState?: Variable[];
  windowState?: Variable[];
  /** Emitted sessions that this one swallowed, until its own first result names them. */
  replaces?: Window[];
  /** Its contents are in a result that went downstream. */
  passedOn?: true;
  /** Empty windows that start before this time are filled. */
  fillUntil?: number;
  /** The window after this one has yet to hear of `fillUntil`. */
  fills?: true;
}

/** One window of one key. A key's panes are kept in order of end, then start. */
export interface Pane extends Window {
  end: number;
  held: Held;
  /** The trigger's. Cleanup is derived from the window's end, so no trigger can delete it. */
  timers: TimerLists;
  revision: number;
  rare?: Rarities;
}

export type PackedPane = [
  start: number,
  end: number,
  held: Held,
  timers: TimerLists,
  revision: number,
  rare?: Rarities,
];

function createPane({ start, end }: Window): Pane {
  return { start, end, held: [], timers: [[], []], revision: 0, rare: undefined };
}

export function packPane({ start, end, held, timers, revision, rare }: Pane): PackedPane {
  return rare ? [start, end, held, timers, revision, rare] : [start, end, held, timers, revision];
}

export function unpackPane([start, end, held, timers, revision, rare]: PackedPane): Pane {
  return { start, end, held, timers, revision, rare };
}

export function rareOf(pane: Pane): Rarities {
  pane.rare ??= {};
  return pane.rare;
}

export function findPane(panes: readonly Pane[], window: Window): Pane | undefined {
  const pane = panes[placeOf(panes, window)];
  return pane && compareWindows(pane, window) === 0 ? pane : undefined;
}

export function insertPane(panes: Pane[], window: Window): Pane {
  const pane = createPane(window);
  panes.splice(placeOf(panes, window), 0, pane);
  return pane;
}

export function removePane(panes: Pane[], pane: Pane): void {
  panes.splice(placeOf(panes, pane), 1);
}

/**
 * The commonest merge, done in place: an event extends its key's last session, which has not fired. It is right only
 * under the default trigger, whose one timer the event then sets again.
 */
export function growLastSession(panes: readonly Pane[], window: Window): Pane | undefined {
  const last = panes[panes.length - 1];
  if (!last || last.revision > 0 || window.start < last.start || window.start > last.end) return undefined;
  if (window.end > last.end) {
    last.end = window.end;
    last.timers[0].pop();
    last.timers[1].pop();
  }
  return last;
}

/** The merges that a new window brings about. Each lists the new window too, if it takes part. */
export function mergesFor(
  merge: NonNullable<Assigner["merge"]>,
  panes: readonly Pane[],
  window: Window,
): WindowMerge[] {
  if (merge !== "touching") {
    const windows = panes.map(({ start, end }) => ({ start, end }));
    const merges = [...merge(findPane(panes, window) ? windows : [...windows, window])];
    return merges.map(({ windows, into }) => ({ windows, into: checkWindow(into) }));
  }
  // Sessions never overlap, so those that touch the window lie side by side.
  const from = partitionPoint(panes.length, (index) => panes[index]!.end < window.start);
  let to = from;
  while (to < panes.length && panes[to]!.start <= window.end) to++;
  if (to === from) return [];
  const into = { start: Math.min(window.start, panes[from]!.start), end: Math.max(window.end, panes[to - 1]!.end) };
  return [{ windows: [...panes.slice(from, to), window], into }];
}

/** A custom assigner's windows go into keys and messages, so they must be what they claim. */
export function checkWindow(window: Window): Window {
  const { start, end } = window ?? {};
  if (Number.isSafeInteger(start) && Number.isSafeInteger(end) && start < end && end < END_OF_TIME) return window;
  if (start === GLOBAL_WINDOW.start && end === GLOBAL_WINDOW.end) return window;
  throw new Error(`a window needs whole milliseconds with start before end, not ${show(start)} and ${show(end)}`);
}

function placeOf(panes: readonly Pane[], window: Window): number {
  return partitionPoint(panes.length, (index) => compareWindows(panes[index]!, window) < 0);
}
