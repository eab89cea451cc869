import { show } from "../../support/errors.ts";
import { insertSorted, removeSorted } from "../../support/sorted.ts";
import { type Clock, END_OF_TIME, EVENT_TIME, START_OF_TIME, WALL_TIME } from "../../time/clock.ts";
import type { Timers } from "../../windows/context.ts";
import type { Visit } from "../visit.ts";

/** Ascending times, for each clock. */
export type TimerLists = [eventTime: number[], wallTime: number[]];

/** The timer whose callback is running. `endless` says that no window's end will stop a chain of them. */
export interface RunningTimer {
  clock: Clock;
  time: number;
  endless: boolean;
}

const MAX_ENCORES = 100;

/** The timer methods that users' code gets. They are bound, so that a context can be destructured. */
export function timersOver(lists: TimerLists, visit: Visit, running?: RunningTimer): Timers {
  const register = (clock: Clock, given: number) => {
    const time = checked(given);
    if (running?.clock === clock) {
      if (time <= running.time && ++visit.encores > MAX_ENCORES) {
        throw new Error("a timer keeps setting timers that are no later than itself; set a later time");
      }
      // At the end of time every timer is due, so one that repeats would never stop.
      const atTheEnd = running.endless && clock === EVENT_TIME && visit.watermark === END_OF_TIME;
      if (atTheEnd && ++visit.encores > MAX_ENCORES) return;
    }
    insertSorted(lists[clock], time);
  };
  return {
    registerEventTimeTimer: (time) => register(EVENT_TIME, time),
    registerProcessingTimeTimer: (time) => register(WALL_TIME, time),
    deleteEventTimeTimer: (time) => void removeSorted(lists[EVENT_TIME], checked(time)),
    deleteProcessingTimeTimer: (time) => void removeSorted(lists[WALL_TIME], checked(time)),
  };
}

function checked(time: number): number {
  if (!Number.isFinite(time)) throw new Error(`a timer's time must be epoch milliseconds, not ${show(time)}`);
  return Math.min(Math.max(Math.ceil(time), START_OF_TIME + 1), END_OF_TIME) + 0;
}
