import { NEVER } from "../../time/clock.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { Visit } from "../visit.ts";

/** Starts a flat key's stored head. No other operator's starts with text. */
export const FLAT = "f";
/** How many accumulators a head may list, which bounds what a visit rewrites. */
export const MAX_LISTED = 128;

export type PackedFlat = [tag: typeof FLAT, ...items: unknown[]];

export function isPackedFlat(packed: unknown): packed is PackedFlat {
  return (packed as unknown[])[0] === FLAT;
}

/** A key's open windows, with their contents in a plain list. A window goes when it fires. */
export abstract class FlatWindows {
  /** The end of the next window to fire. */
  abstract get nextEnd(): number;
  abstract get openCount(): number;
  /** By end. */
  abstract openWindows(): Iterable<Window>;
  /** Returns false, and changes nothing, if it has no room. It may also take further events of the element's run. */
  abstract add(visit: Visit, element: Element): boolean;
  /** Gets past the next window to fire, and gives what the window's function gets. */
  abstract close(visit: Visit): [window: Window, input: unknown];
  abstract pack(): PackedFlat;
}

export interface ListedWindow<Contents> {
  start: number;
  end: number;
  contents: Contents;
}

/** Flat windows that share nothing. */
export abstract class ListedWindows<Contents> extends FlatWindows {
  /** By end. */
  protected readonly windows: ListedWindow<Contents>[];

  constructor(packed: PackedFlat) {
    super();
    this.windows = windowsIn(packed);
  }

  get nextEnd(): number {
    return this.windows.length > 0 ? this.windows[0]!.end : NEVER;
  }

  get openCount(): number {
    return this.windows.length;
  }

  openWindows(): Iterable<Window> {
    return this.windows;
  }

  /** Each window's start, length and contents. */
  pack(): PackedFlat {
    const packed: PackedFlat = [FLAT];
    for (const { start, end, contents } of this.windows) packed.push(start, end - start, contents);
    return packed;
  }
}

export function windowsIn<Contents>(packed: PackedFlat): ListedWindow<Contents>[] {
  const windows: ListedWindow<Contents>[] = [];
  for (let at = 1; at < packed.length; at += 3) {
    const start = packed[at] as number;
    windows.push({ start, end: start + (packed[at + 1] as number), contents: packed[at + 2] as Contents });
  }
  return windows;
}
