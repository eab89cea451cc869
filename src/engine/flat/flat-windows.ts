import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { Visit } from "../visit.ts";

/** Starts a flat key's stored head. No other operator's starts with text. */
export const FLAT = "f";

export type PackedFlat = [tag: typeof FLAT, ...items: unknown[]];

export function isPackedFlat(packed: unknown): packed is PackedFlat {
  return (packed as unknown[])[0] === FLAT;
}

/** A key's open windows, with their accumulators in a plain list. A window goes when it fires. */
export abstract class FlatWindows {
  /** How many accumulators the head lists. */
  abstract get length(): number;
  /** The end of the next window to fire. */
  abstract get nextEnd(): number;
  abstract get openCount(): number;
  /** By end. */
  abstract openWindows(): Iterable<Window>;
  /** It may take the events that follow in the element's run too. */
  abstract add(visit: Visit, element: Element): void;
  /** Gets past the next window to fire. The caller may change the accumulator. */
  abstract close(visit: Visit): [window: Window, accumulator: unknown];
  abstract pack(): PackedFlat;
}
