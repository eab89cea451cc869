import { mayOnlyRise } from "../support/dependencies.ts";
import { requireNoOptions, requireWholeNumber } from "../support/errors.ts";
import { requireDelta, requireTrigger } from "./checks.ts";
import { builtInTrigger, fires, ignoresEvents, type Trigger } from "./trigger.ts";
import { maxTimestamp } from "./window.ts";

/** Fires when the watermark passes the window's end, and again for each late event. The default in event time. */
export function eventTimeTrigger(...surplus: []): Trigger {
  requireNoOptions(surplus, "eventTimeTrigger");
  return builtInTrigger({
    kind: "eventTimeTrigger",
    needs: "watermark",
    ignoresEvents: true,
    onElement(_event, _timestamp, context) {
      if (maxTimestamp(context.window) <= context.watermark) return "fire";
      context.registerEventTimeTimer(maxTimestamp(context.window));
      return "continue";
    },
    onEventTime: (time, { window }) => (time === maxTimestamp(window) ? "fire" : "continue"),
    onMerge(context) {
      // Otherwise the event that caused the merge fires the window, and a timer would fire it twice.
      if (maxTimestamp(context.window) > context.watermark)
        context.registerEventTimeTimer(maxTimestamp(context.window));
    },
    clear: (context) => context.deleteEventTimeTimer(maxTimestamp(context.window)),
  });
}

/** Fires when the wall clock passes the window's end. The default in processing time. */
export function processingTimeTrigger(...surplus: []): Trigger {
  requireNoOptions(surplus, "processingTimeTrigger");
  return builtInTrigger({
    kind: "processingTimeTrigger",
    needs: "windowEnd",
    ignoresEvents: true,
    onElement: (_event, _timestamp, context) => context.registerProcessingTimeTimer(maxTimestamp(context.window)),
    onProcessingTime: () => "fire",
    onMerge(context) {
      const time = maxTimestamp(context.window);
      if (time > context.processingTime) context.registerProcessingTimeTimer(time);
    },
    clear: (context) => context.deleteProcessingTimeTimer(maxTimestamp(context.window)),
  });
}

/** Fires on every `count`th event, and at no other time: it replaces the firing at the window's end. */
export function countTrigger(count: number, ...surplus: []): Trigger {
  requireNoOptions(surplus, "countTrigger");
  requireWholeNumber(count, "the count of countTrigger", 1);
  return builtInTrigger({
    kind: "countTrigger",
    firesByCount: count,
    ignoresEvents: true,
    onElement(_event, _timestamp, { state }) {
      const seen = (state.get<number>("count") ?? 0) + 1;
      if (seen < count) return state.set("count", seen);
      state.delete("count");
      return "fire";
    },
    onMerge({ state }, merged) {
      const seen = merged.reduce((total, old) => total + (old.get<number>("count") ?? 0), 0);
      state.set("count", seen);
    },
    clear: ({ state }) => state.delete("count"),
  });
}

/** Fires when an event differs by more than `threshold` from the one that last fired, or from the first. */
export function deltaTrigger<E>(
  threshold: number,
  delta: (baseline: E, event: E) => number,
  ...surplus: []
): Trigger<E> {
  requireNoOptions(surplus, "deltaTrigger");
  requireDelta(threshold, delta, "deltaTrigger");
  return {
    kind: "deltaTrigger",
    onElement(event, _timestamp, { state }) {
      const baseline = state.get<E>("baseline");
      if (baseline !== undefined && !(delta(baseline, event) > threshold)) return "continue";
      state.set("baseline", event);
      return baseline === undefined ? "continue" : "fire";
    },
    clear: ({ state }) => state.delete("baseline"),
  };
}

/** Empties the window whenever `inner` fires, so that each result holds only what is new. */
export function purging<E>(inner: Trigger<E>, ...surplus: []): Trigger<E> {
  requireNoOptions(surplus, "purging");
  requireTrigger(inner, "purging");
  const purge = (answer: ReturnType<NonNullable<Trigger["onElement"]>>) => (fires(answer) ? "fireAndPurge" : answer);
  return builtInTrigger({
    kind: `purging(${inner.kind ?? "custom"})`,
    needs: inner.needs,
    purges: true,
    stateDependsOn: {
      ...inner.stateDependsOn,
      // An open window may already hold more events than a lower count allows.
      ...(inner.firesByCount && { [mayOnlyRise("the count of a purging countTrigger")]: inner.firesByCount }),
    },
    ignoresEvents: ignoresEvents(inner),
    onElement: (event, timestamp, context) => purge(inner.onElement?.(event, timestamp, context)),
    onEventTime: (time, context) => purge(inner.onEventTime?.(time, context)),
    onProcessingTime: (time, context) => purge(inner.onProcessingTime?.(time, context)),
    onMerge: inner.onMerge?.bind(inner),
    clear: inner.clear?.bind(inner),
  });
}
