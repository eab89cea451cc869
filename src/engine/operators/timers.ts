import { show } from "../../support/errors.ts";
import { insertSorted, removeSorted } from "../../support/sorted.ts";
import { type Clock, END_OF_TIME, EVENT_TIME, START_OF_TIME, WALL_TIME } from "../../time/clock.ts";
import type { Timers } from "../../windows/context.ts";
import type { Visit } from "../visit.ts";

/** Of a chain of timers, each set by the one before: how many have led nowhere, and the latest time among them. */
type Lineage = [turns: number, furthest: number];

/** Ascending times for each clock, and the lineage of those few timers that may be part of an endless chain. */
export type TimerLists = [eventTime: number[], wallTime: number[], lineages?: Record<string, Lineage>];

/** The timer whose callback is running. `endless` says that no window's end will stop a chain of them. */
export interface RunningTimer {
  clock: Clock;
  time: number;
  endless: boolean;
  lineage?: Lineage;
}

const MAX_TURNS = 100;

/** The timer methods that users' code gets. They are bound, so that a context can be destructured. */
export function timersOver(lists: TimerLists, visit: Visit, running?: RunningTimer): Timers {
  const register = (clock: Clock, given: number) => {
    const time = checked(given);
    const list = lists[clock];
    const { length } = list;
    insertSorted(list, time);
    if (running?.clock !== clock || list.length === length) return;
    const [turns, furthest] = running.lineage ?? [0, running.time];
    // At the end of time every timer is due, so even a chain that rises would never stop.
    const atTheEnd = running.endless && clock === EVENT_TIME && visit.watermark === END_OF_TIME;
    if (time > furthest && !atTheEnd) return;
    if (turns < MAX_TURNS) {
      lists[2] ??= {};
      lists[2][`${clock} ${time}`] = [turns + 1, Math.max(time, furthest)];
    } else if (time > furthest) removeSorted(list, time);
    else throw new Error("a timer keeps setting timers that are no later than itself; set a later time");
  };
  return {
    registerEventTimeTimer: (time) => register(EVENT_TIME, time),
    registerProcessingTimeTimer: (time) => register(WALL_TIME, time),
    deleteEventTimeTimer: (time) => void takeTimer(lists, EVENT_TIME, checked(time)),
    deleteProcessingTimeTimer: (time) => void takeTimer(lists, WALL_TIME, checked(time)),
  };
}

/** Removes a timer, and returns it if it was set. */
export function takeTimer(lists: TimerLists, clock: Clock, time: number): { lineage?: Lineage } | undefined {
  if (!removeSorted(lists[clock], time)) return undefined;
  const lineage = lists[2]?.[`${clock} ${time}`];
  if (lineage) delete lists[2]![`${clock} ${time}`];
  return { lineage };
}

function checked(time: number): number {
  if (!Number.isFinite(time)) throw new Error(`a timer's time must be epoch milliseconds, not ${show(time)}`);
  return Math.min(Math.max(Math.ceil(time), START_OF_TIME + 1), END_OF_TIME) + 0;
}
