import type { KeyedContext, KeyedProcess } from "../../pipeline/functions.ts";
import { type Clock, EVENT_TIME } from "../../time/clock.ts";
import { GLOBAL_WINDOW, type Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { CellStore } from "../cell-store.ts";
import type { Firing, Visit } from "../visit.ts";
import type { Operator } from "./operator.ts";
import {
  earliestTimer,
  type Format1Timers,
  type RunningTimer,
  type TimerRoots,
  takeTimer,
  timersFromFormat1,
  timersOver,
} from "./timers.ts";

interface PackedTimers {
  timers: TimerRoots;
}

interface KeyTimers extends PackedTimers {
  state: CellStore;
}

/** A keyed process function: no windows, only the user's state and timers. */
export class ProcessOperator implements Operator<KeyTimers> {
  readonly #handlers: KeyedProcess;

  constructor(handlers: KeyedProcess) {
    this.#handlers = handlers;
  }

  createHead(state: CellStore): KeyTimers {
    return { state, timers: [[], []] };
  }

  pack({ timers }: KeyTimers): PackedTimers {
    return { timers };
  }

  unpack(stored: unknown, state: CellStore): KeyTimers {
    const packed = stored as PackedTimers | Format1Timers;
    return { state, timers: Array.isArray(packed) ? timersFromFormat1(state, packed) : packed.timers };
  }

  onElement(visit: Visit<KeyTimers>, element: Element): void {
    requireSynchronous(this.#handlers.onEvent(element.takeEvent(), contextOf(visit, element.timestamp)));
  }

  fire(visit: Visit<KeyTimers>, clock: Clock, through: number, limit: number): number {
    const { state, timers } = visit.state.head;
    let fired = 0;
    for (; fired < limit && !visit.isFull; fired++) {
      const time = earliestTimer(state, timers, clock);
      if (time > through) break;
      const context = contextOf(visit, time, { clock, time, endless: true, ...takeTimer(state, timers, clock, time) });
      requireSynchronous(
        this.#handlers.onTimer?.(time, context, clock === EVENT_TIME ? "eventTime" : "processingTime"),
      );
    }
    return fired;
  }

  skipTimer({ state }: Visit<KeyTimers>, clock: Clock): { window: Window } {
    takeTimer(state, state.head.timers, clock, this.nextTimer(state.head, clock));
    return { window: GLOBAL_WINDOW };
  }

  nextTimer({ state, timers }: KeyTimers, clock: Clock): number {
    return earliestTimer(state, timers, clock);
  }

  isEmpty({ timers: [eventTime, wallTime] }: KeyTimers): boolean {
    return eventTime.length + wallTime.length === 0;
  }

  openWindows(): Window[] {
    return [];
  }

  countWindows(): number {
    return 0;
  }

  preview(): void {}
}

function contextOf(visit: Visit<KeyTimers>, timestamp: number, running?: RunningTimer): KeyedContext {
  const firing: Firing = { window: GLOBAL_WINDOW, timing: "onTime", revision: 0, timestamp, role: "new" };
  const timers = timersOver(visit.state.head.timers, visit, running);
  let emitted = 0;
  return {
    key: visit.key as string,
    timestamp,
    watermark: visit.watermark,
    processingTime: visit.now,
    state: visit.keyVariables(),
    emit: (value) => visit.result(firing, value, emitted++),
    output: (name, value) => visit.sideOutput(name, value),
    // Spreading them would double the cost of a context, and one is made for every event.
    registerEventTimeTimer: timers.registerEventTimeTimer,
    registerProcessingTimeTimer: timers.registerProcessingTimeTimer,
    deleteEventTimeTimer: timers.deleteEventTimeTimer,
    deleteProcessingTimeTimer: timers.deleteProcessingTimeTimer,
  };
}

function requireSynchronous(returned: unknown): void {
  if (returned instanceof Promise) throw new Error("a process function cannot be async; do async work in a sink");
}
