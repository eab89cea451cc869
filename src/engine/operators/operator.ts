import type { Rejection } from "../../pipeline/items.ts";
import type { Clock } from "../../time/clock.ts";
import type { Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { HeadCodec } from "../key-state.ts";
import type { Visit } from "../visit.ts";

/** What a timer that failed was for, as it goes to `rejected`. */
export interface SkippedTimer extends Pick<Rejection, "contents" | "source" | "line" | "event"> {
  window: Window;
}

/** What a pipeline does with one key's events and timers. Any method may throw: the engine undoes its work. */
export interface Operator<Head> extends HeadCodec<Head> {
  /**
   * Given a `step`, which starts at 0, it may stop within an event that fills the visit by itself. It then returns
   * the step to go on from in another visit.
   */
  // biome-ignore lint/suspicious/noConfusingVoidType: an operator that never stops returns nothing.
  onElement(visit: Visit<Head>, element: Element, step?: number): number | void;
  /** Runs up to `limit` timers that are due by `through`, in order, until the visit is full. Returns how many it ran. */
  fire(visit: Visit<Head>, clock: Clock, through: number, limit: number): number;
  /** Gets past the earliest timer without running the user's code, and says what it was for. */
  skipTimer(visit: Visit<Head>, clock: Clock): SkippedTimer;
  nextTimer(head: Head, clock: Clock): number;
  isEmpty(head: Head): boolean;
  /** The windows that hold events, by end. It may add those that have been purged, if asked to. */
  openWindows(head: Head, withPurged?: boolean): Iterable<Window>;
  countWindows(head: Head): number;
  /** Emits the value that an open window would give now. */
  preview(visit: Visit<Head>, window: Window): void;
}

/** An operator that keeps windows itself. */
export interface WindowsOperator<Head> extends Operator<Head> {
  /** Fires again each closed window that starts in this range, ends included, and has not expired. */
  revise(visit: Visit<Head>, firstStart: number, lastStart: number): void;
}
