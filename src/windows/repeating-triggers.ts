import { requireKnownOptions, requireNoOptions } from "../support/errors.ts";
import { END_OF_TIME } from "../time/clock.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import { requireTrigger } from "./checks.ts";
import type { State } from "./context.ts";
import { builtInTrigger, fires, ignoresEvents, purges, type Trigger, type TriggerContext } from "./trigger.ts";
import { eventTimeTrigger } from "./triggers.ts";
import { maxTimestamp } from "./window.ts";

const MAX_TICKS_BEHIND = 10_000;

/**
 * Early results every `interval` of event time, then the usual ones at the window's end and for late events. A window
 * that is more than 10,000 ticks behind the watermark skips to the last of them.
 */
export function continuousEventTimeTrigger(interval: Duration, ...surplus: []): Trigger {
  requireNoOptions(surplus, "continuousEventTimeTrigger");
  const intervalMs = positiveMs(interval, "the interval of continuousEventTimeTrigger");
  const atEnd = eventTimeTrigger();
  const setTick = (context: TriggerContext, time: number) => {
    const tick = Math.min(time, maxTimestamp(context.window));
    context.state.set("tick", tick);
    context.registerEventTimeTimer(tick);
  };
  return builtInTrigger({
    kind: "continuousEventTimeTrigger",
    needs: "watermark",
    ignoresEvents: true,
    onElement(event, timestamp, context) {
      if (fires(atEnd.onElement?.(event, timestamp, context))) return "fire";
      // Flink truncates here, so before 1970 the first tick comes one interval later.
      if (context.state.get("tick") === undefined) setTick(context, timestamp - (timestamp % intervalMs) + intervalMs);
      return "continue";
    },
    onEventTime(time, context) {
      if (time === maxTimestamp(context.window)) return "fire";
      if (time !== context.state.get("tick")) return "continue";
      const behind = Math.floor((Math.min(context.watermark, maxTimestamp(context.window)) - time) / intervalMs);
      // A window with no end has no last tick at the end of time.
      const skips = behind > MAX_TICKS_BEHIND && (context.inEventTime || context.watermark < END_OF_TIME);
      setTick(context, time + (skips ? behind : 1) * intervalMs);
      return "fire";
    },
    onMerge(context, merged) {
      const tick = earliestTick(merged);
      if (tick !== undefined) setTick(context, tick);
    },
    clear(context) {
      const tick = takeState(context.state, "tick");
      if (tick !== undefined) context.deleteEventTimeTimer(tick);
    },
  });
}

/**
 * Early results every `interval` of the wall clock, at most once a tick however many were missed, and a result at
 * the window's end. In event time, late events fire too.
 */
export function continuousProcessingTimeTrigger(interval: Duration, ...surplus: []): Trigger {
  requireNoOptions(surplus, "continuousProcessingTimeTrigger");
  const intervalMs = positiveMs(interval, "the interval of continuousProcessingTimeTrigger");
  const atEnd = eventTimeTrigger();
  const tickAfter = (time: number) => time - (time % intervalMs) + intervalMs;
  const setTick = (context: TriggerContext, time: number) => {
    const tick = context.inEventTime ? time : Math.min(time, maxTimestamp(context.window));
    context.state.set("tick", tick);
    context.registerProcessingTimeTimer(tick);
  };
  const clear = (context: TriggerContext) => {
    const tick = takeState(context.state, "tick");
    if (tick !== undefined) context.deleteProcessingTimeTimer(tick);
  };
  return builtInTrigger({
    kind: "continuousProcessingTimeTrigger",
    ignoresEvents: true,
    onElement(event, timestamp, context) {
      if (context.inEventTime && fires(atEnd.onElement?.(event, timestamp, context))) return "fire";
      if (context.state.get("tick") === undefined) setTick(context, tickAfter(context.processingTime));
      return "continue";
    },
    onProcessingTime(time, context) {
      if (!context.inEventTime && time === maxTimestamp(context.window)) return "fire";
      if (time !== context.state.get("tick")) return "continue";
      const missed = Math.floor(Math.max(0, context.processingTime - 1 - time) / intervalMs);
      setTick(context, time + (missed + 1) * intervalMs);
      return "fire";
    },
    onEventTime(time, context) {
      if (time !== maxTimestamp(context.window)) return "continue";
      clear(context);
      return "fire";
    },
    onMerge(context, merged) {
      const tick = earliestTick(merged);
      if (tick !== undefined) setTick(context, tick);
    },
    clear,
  });
}

export interface TimeoutOptions {
  /** Start the wait again with each event. The default is false. */
  resetOnEvent?: boolean;
  /** Clear the inner trigger's state and timers after a timer has fired. The default is true. */
  clearOnTimeout?: boolean;
}

/**
 * Fires when `inner` does, or `timeout` of the wall clock after the first event: "100 events or 5 seconds". Its own
 * firings empty nothing, so `purging` belongs outside it.
 */
export function timeoutTrigger<E>(inner: Trigger<E>, timeout: Duration, options: TimeoutOptions = {}): Trigger<E> {
  requireTrigger(inner, "timeoutTrigger");
  requireKnownOptions(options, "timeoutTrigger", ["resetOnEvent", "clearOnTimeout"]);
  const { resetOnEvent = false, clearOnTimeout = true } = options;
  const timeoutMs = positiveMs(timeout, "the timeout of timeoutTrigger");
  const cancel = (context: TriggerContext) => {
    const deadline = takeState(context.state, "timeout");
    if (deadline !== undefined) context.deleteProcessingTimeTimer(deadline);
  };
  const clear = (context: TriggerContext) => {
    cancel(context);
    inner.clear?.(context);
  };
  const onTimer = (hook: "onEventTime" | "onProcessingTime") => (time: number, context: TriggerContext) => {
    const answer = inner[hook]?.(time, context);
    if (clearOnTimeout) clear(context);
    return purges(answer) ? "fireAndPurge" : "fire";
  };
  return builtInTrigger({
    kind: `timeoutTrigger(${inner.kind ?? "custom"})`,
    stateDependsOn: inner.stateDependsOn,
    firesByCount: inner.firesByCount,
    ignoresEvents: ignoresEvents(inner),
    onElement(event, timestamp, context) {
      const answer = inner.onElement?.(event, timestamp, context);
      if (fires(answer)) {
        clear(context);
        return answer;
      }
      if (resetOnEvent) cancel(context);
      if (context.state.get("timeout") === undefined) {
        context.state.set("timeout", context.processingTime + timeoutMs);
        context.registerProcessingTimeTimer(context.processingTime + timeoutMs);
      }
      return answer;
    },
    onEventTime: onTimer("onEventTime"),
    onProcessingTime: onTimer("onProcessingTime"),
    clear,
  });
}

function earliestTick(merged: readonly State[]): number | undefined {
  const ticks = merged.flatMap((state) => state.get<number>("tick") ?? []);
  return ticks.length > 0 ? Math.min(...ticks) : undefined;
}

function takeState(state: State, name: string): number | undefined {
  const time = state.get<number>(name);
  state.delete(name);
  return time;
}
