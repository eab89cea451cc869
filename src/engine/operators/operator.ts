import type { Clock } from "../../time/clock.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { HeadCodec } from "../key-state.ts";
import type { Visit } from "../visit.ts";

/** What a pipeline does with one key's events and timers. Any method may throw: the engine undoes its work. */
export interface Operator<Head> extends HeadCodec<Head> {
  onElement(visit: Visit<Head>, element: Element): void;
  /** Runs up to `limit` timers that are due by `through`, in order, until the visit is full. Returns how many it ran. */
  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number;
  /** Gets past the earliest timer without running the user's code, and says what it was for. */
  skipTimer(visit: Visit<Head>, clock: Clock): { window: Window; contents?: unknown };
  nextTimer(head: Head, clock: Clock): number;
  isEmpty(head: Head): boolean;
  /** The windows that hold events, by end. */
  openWindows(head: Head): Iterable<Window>;
  countWindows(head: Head): number;
  /** Emits the value that an open window would give now. */
  preview(visit: Visit<Head>, window: Window): void;
}
