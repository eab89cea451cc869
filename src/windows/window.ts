import { END_OF_TIME, START_OF_TIME } from "../time/clock.ts";

/** The times from `start` up to, but not including, `end`, in epoch milliseconds. */
export interface Window {
  readonly start: number;
  readonly end: number;
}

export const GLOBAL_WINDOW: Window = Object.freeze({ start: START_OF_TIME, end: END_OF_TIME + 1 });

export function isGlobal(window: Window): boolean {
  return window.end > END_OF_TIME;
}

/** The last millisecond of the window: the watermark that closes it, and the timestamp of its results. */
export function maxTimestamp(window: Window): number {
  return window.end - 1;
}

/** By end, then start. */
export function compareWindows(a: Window, b: Window): number {
  return a.end - b.end || a.start - b.start;
}

/** As items give them. */
export function boundsOf(window: Window): { start: number | null; end: number | null } {
  return isGlobal(window) ? { start: null, end: null } : { start: window.start, end: window.end };
}

export function holds({ start, end }: Window, time: number): boolean {
  return start <= time && time < end;
}
