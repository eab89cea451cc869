import type { KeyedContext, KeyedProcess } from "../../pipeline/functions.ts";
import { type Clock, EVENT_TIME, NEVER } from "../../time/clock.ts";
import { GLOBAL_WINDOW, type Window } from "../../windows/window.ts";
import type { Element } from "../batch.ts";
import type { Firing, Visit } from "../visit.ts";
import { MAX_SLICE_CHARS, type Operator } from "./operator.ts";
import { type RunningTimer, type TimerLists, takeTimer, timersOver } from "./timers.ts";

/** A keyed process function: no windows, only the user's state and timers. */
export class ProcessOperator implements Operator<TimerLists> {
  readonly #handlers: KeyedProcess;

  constructor(handlers: KeyedProcess) {
    this.#handlers = handlers;
  }

  createHead(): TimerLists {
    return [[], []];
  }

  pack(timers: TimerLists): unknown {
    return timers;
  }

  unpack(packed: unknown): TimerLists {
    return packed as TimerLists;
  }

  onElement(visit: Visit<TimerLists>, element: Element): void {
    requireSynchronous(this.#handlers.onEvent(element.takeEvent(), contextOf(visit, element.timestamp)));
  }

  fire(visit: Visit<TimerLists>, clock: Clock, through: number, limit: number): number {
    const timers = visit.state.head[clock];
    let fired = 0;
    for (; (timers[0] ?? NEVER) <= through && fired < limit && visit.emittedChars < MAX_SLICE_CHARS; fired++) {
      const time = timers[0]!;
      const taken = takeTimer(visit.state.head, clock, time);
      const context = contextOf(visit, time, { clock, time, endless: true, ...taken });
      requireSynchronous(
        this.#handlers.onTimer?.(time, context, clock === EVENT_TIME ? "eventTime" : "processingTime"),
      );
    }
    return fired;
  }

  skipTimer({ state }: Visit<TimerLists>, clock: Clock): { window: Window } {
    takeTimer(state.head, clock, this.nextTimer(state.head, clock));
    state.headChanged = true;
    return { window: GLOBAL_WINDOW };
  }

  nextTimer(timers: TimerLists, clock: Clock): number {
    return timers[clock][0] ?? NEVER;
  }

  isEmpty([eventTime, wallTime]: TimerLists): boolean {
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

function contextOf(visit: Visit<TimerLists>, timestamp: number, running?: RunningTimer): KeyedContext {
  const firing: Firing = { window: GLOBAL_WINDOW, timing: "onTime", revision: 0, timestamp, role: "new" };
  let emitted = 0;
  return {
    key: visit.key as string,
    timestamp,
    watermark: visit.watermark,
    processingTime: visit.now,
    state: visit.keyVariables(),
    emit: (value) => visit.result(firing, value, emitted++),
    output: (name, value) => visit.sideOutput(name, value),
    ...timersOver(visit.state.head, visit, running),
  };
}

function requireSynchronous(returned: unknown): void {
  if (returned instanceof Promise) throw new Error("a process function cannot be async; do async work in a sink");
}
