import { show } from "../../support/errors.ts";
import { type Clock, END_OF_TIME, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../../time/clock.ts";
import type { Timers } from "../../windows/context.ts";
import type { CellStore } from "../cell-store.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import type { Visit } from "../visit.ts";

/** Of a chain of timers, each set by the one before: how many have led nowhere, and the latest time among them. */
type Lineage = [turns: number, furthest: number];

/** The timers of a key or a window, for each clock. */
export type TimerRoots = [eventTime: SortedRoot, wallTime: SortedRoot];

export type Format1Timers = [eventTime: number[], wallTime: number[], lineages?: Record<string, Lineage>];

/** The timer whose callback is running. `endless` says that no window's end will stop a chain of them. */
export interface RunningTimer {
  clock: Clock;
  time: number;
  endless: boolean;
  lineage?: Lineage;
}

const MAX_TURNS = 100;

/** One clock's timers by time. Only the few that may be part of an endless chain have a lineage. */
export function timersOn(state: CellStore, roots: TimerRoots, clock: Clock): SortedMap<number, Lineage | 0> {
  return new SortedMap(state, roots[clock]);
}

export function earliestTimer(state: CellStore, roots: TimerRoots, clock: Clock): number {
  return timersOn(state, roots, clock).firstKey() ?? NEVER;
}

/** Returns whether the timer is new. */
export function setTimer(state: CellStore, roots: TimerRoots, clock: Clock, time: number): boolean {
  const timers = timersOn(state, roots, clock);
  return timers.firstKey(time) !== time && timers.set(time, 0);
}

/** Removes a timer, and returns it if it was set. */
export function takeTimer(
  state: CellStore,
  roots: TimerRoots,
  clock: Clock,
  time: number,
): { lineage?: Lineage } | undefined {
  const timers = timersOn(state, roots, clock);
  const lineage = timers.get(time) || undefined;
  return timers.delete(time) ? { lineage } : undefined;
}

/** The timer methods that users' code gets. They are bound, so that a context can be destructured. */
export function timersOver(roots: TimerRoots, visit: Visit, running?: RunningTimer): Timers {
  const { state } = visit;
  const register = (clock: Clock, given: number) => {
    const time = checked(given);
    if (!setTimer(state, roots, clock, time) || running?.clock !== clock) return;
    const [turns, furthest] = running.lineage ?? [0, running.time];
    // At the end of time every timer is due, so even a chain that rises would never stop.
    const atTheEnd = running.endless && clock === EVENT_TIME && visit.watermark === END_OF_TIME;
    if (time > furthest && !atTheEnd) return;
    if (turns < MAX_TURNS) timersOn(state, roots, clock).set(time, [turns + 1, Math.max(time, furthest)]);
    else if (time > furthest) takeTimer(state, roots, clock, time);
    else throw new Error("a timer keeps setting timers that are no later than itself; set a later time");
  };
  return {
    registerEventTimeTimer: (time) => register(EVENT_TIME, time),
    registerProcessingTimeTimer: (time) => register(WALL_TIME, time),
    deleteEventTimeTimer: (time) => void takeTimer(state, roots, EVENT_TIME, checked(time)),
    deleteProcessingTimeTimer: (time) => void takeTimer(state, roots, WALL_TIME, checked(time)),
  };
}

export function timersFromFormat1(state: CellStore, lists: Format1Timers): TimerRoots {
  const roots: TimerRoots = [[], []];
  for (const clock of [EVENT_TIME, WALL_TIME] as const) {
    for (const time of lists[clock]) timersOn(state, roots, clock).set(time, lists[2]?.[`${clock} ${time}`] ?? 0);
  }
  return roots;
}

function checked(time: number): number {
  if (!Number.isFinite(time)) throw new Error(`a timer's time must be epoch milliseconds, not ${show(time)}`);
  return Math.min(Math.max(Math.ceil(time), START_OF_TIME + 1), END_OF_TIME) + 0;
}
