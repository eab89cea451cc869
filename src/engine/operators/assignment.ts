import { show } from "../../support/errors.ts";
import { END_OF_TIME } from "../../time/clock.ts";
import type { Assigner, WindowMerge } from "../../windows/assigners.ts";
import { GLOBAL_WINDOW, type Window } from "../../windows/window.ts";
import type { Pane } from "./pane.ts";
import type { Panes } from "./panes.ts";

/**
 * The commonest merge, done in place: an event extends its key's last session, which has not fired. It is right only
 * under the default trigger, whose one timer the event then sets again.
 */
export function growLastSession(panes: Panes, window: Window): Pane | undefined {
  const last = panes.last();
  if (!last || last.revision > 0 || window.start < last.start || window.start > last.end) return undefined;
  if (window.end > last.end) {
    last.end = window.end;
    for (const timers of last.timers) timers.pop();
  }
  return last;
}

/** The merges that a new window brings about. Each lists the new window too, if it takes part. */
export function mergesFor(merge: NonNullable<Assigner["merge"]>, panes: Panes, window: Window): WindowMerge[] {
  if (merge !== "touching") {
    const windows = Array.from(panes.list(), ({ start, end }) => ({ start, end }));
    const merges = [...merge(panes.has(window) ? windows : [...windows, window])];
    return merges.map(({ windows, into }) => ({ windows, into: checkWindow(into) }));
  }
  // Sessions never overlap, so those that touch the window lie side by side.
  const touched: Window[] = [];
  for (const pane of panes.list(window.start)) {
    if (pane.start > window.end) break;
    touched.push(pane);
  }
  if (touched.length === 0) return [];
  const into = { start: Math.min(window.start, touched[0]!.start), end: Math.max(window.end, touched.at(-1)!.end) };
  return [{ windows: [...touched, window], into }];
}

/** A custom assigner's windows go into keys and messages, so they must be what they claim. */
export function checkWindow(window: Window): Window {
  const { start, end } = window ?? {};
  if (Number.isSafeInteger(start) && Number.isSafeInteger(end) && start < end && end < END_OF_TIME) return window;
  if (start === GLOBAL_WINDOW.start && end === GLOBAL_WINDOW.end) return window;
  throw new Error(`a window needs whole milliseconds with start before end, not ${show(start)} and ${show(end)}`);
}
