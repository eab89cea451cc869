import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";

/** Where a window's contents lie among its key's cells. It is empty while the window is. */
export type Held = unknown[];

/** About how much of a failed window's events or slices goes to `rejected`. */
export const SALVAGED_CHARS = 1024 * 1024;

/** A way to keep what a window has been given. */
export interface Contents {
  add(state: CellStore, held: Held, element: Element): void;
  /** Moves `from` into `into`. */
  merge(state: CellStore, into: Held, from: Held): void;
  /** The same contents in cells of their own. */
  duplicate(state: CellStore, held: Held): Held;
  /** What the window's function gets. */
  read(state: CellStore, held: Held): unknown;
  /** What is worth keeping of a window whose function throws. */
  salvage(state: CellStore, held: Held): unknown;
  clear(state: CellStore, held: Held): void;
  /** Takes over what a flat key held for a window. */
  fromFlat(state: CellStore, contents: unknown): Held;
  /** Needed only where format 1 held them in another way. */
  fromFormat1?(state: CellStore, held: number[]): Held;
}
