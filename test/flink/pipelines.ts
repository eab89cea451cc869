import * as tidegate from "tidegate";
import { reminders, withFunction } from "./functions.ts";

/** A script's job as a Tidegate pipeline. Jobs.java writes the same one for Flink. */
export function pipelineFor(script) {
  const { assigner, trigger, evictor, keyed } = script;
  const start = tidegate.pipeline(nameOf(script), { shards: script.shards });
  const options = { maxFuture: Number.POSITIVE_INFINITY, idleAfter: Number.POSITIVE_INFINITY };
  const stream =
    script.time === "event"
      ? start.eventTime("t").watermarks(tidegate.sourceWatermarks(), options)
      : start.processingTime();
  if (!assigner) return stream.keyBy("key").process(reminders(script));
  let windows = windowsOf(keyed ? stream.keyBy("key") : stream, script).allowedLateness(script.lateness);
  if (trigger) windows = windows.trigger(triggerOf(trigger));
  if (evictor) windows = windows.evictor(EVICTORS[evictor.type](evictor.n, { after: evictor.after }));
  return withFunction(windows, script);
}

export function nameOf(script) {
  return `script-${script.seed}`;
}

function windowsOf(stream, { assigner, keyed }) {
  if (assigner.type === "count") return stream[keyed ? "countWindow" : "countWindowAll"](assigner.size, assigner.slide);
  return stream[keyed ? "window" : "windowAll"](ASSIGNERS[assigner.type](assigner));
}

const distance = (a, b) => Math.abs(a.v - b.v);

export const ASSIGNERS = {
  tumbling: ({ size, offset }) => tidegate.tumbling(size, { offset }),
  sliding: ({ size, slide, offset }) => tidegate.sliding(size, slide, { offset }),
  cumulating: ({ size, step, offset }) => tidegate.cumulating(size, step, { offset }),
  session: ({ size }) => tidegate.session(size),
  dynamicSession: ({ size }) => tidegate.session(({ v }) => size * (1 + (v % 3))),
  global: () => tidegate.globalWindow(),
  scales: ({ size }) => ({
    assign: (time, { v }) =>
      [size, 2 * size, 3 * size].slice(0, v % 4).map((length) => {
        const start = time - (((time % length) + length) % length);
        return { start, end: start + length };
      }),
  }),
  overlapping: ({ size }) => ({
    assign: (start) => [{ start, end: start + size }],
    merge(windows) {
      const groups = [];
      for (const window of windows.toSorted((a, b) => a.start - b.start)) {
        if (!(window.start < groups.at(-1)?.into.end)) groups.push({ windows: [], into: { ...window } });
        const group = groups.at(-1);
        group.windows.push(window);
        group.into.end = Math.max(group.into.end, window.end);
      }
      return groups.filter((group) => group.windows.length > 1);
    },
  }),
};

const triggerOf = (spec) => TRIGGERS[spec.type](spec);

const TRIGGERS = {
  eventTime: () => tidegate.eventTimeTrigger(),
  processingTime: () => tidegate.processingTimeTrigger(),
  count: ({ n }) => tidegate.countTrigger(n),
  delta: ({ n }) => tidegate.deltaTrigger(n, distance),
  continuousEventTime: ({ n }) => tidegate.continuousEventTimeTrigger(n),
  continuousProcessingTime: ({ n }) => tidegate.continuousProcessingTimeTrigger(n),
  purging: ({ inner }) => tidegate.purging(triggerOf(inner)),
  timeout: ({ inner, n, resetOnEvent, clearOnTimeout }) =>
    tidegate.timeoutTrigger(triggerOf(inner), n, { resetOnEvent, clearOnTimeout }),
  verdicts: () => ({
    onElement: ({ v }) => ["purge", "fireAndPurge", "fire", "fire"][v] ?? "continue",
    onEventTime: () => "fire",
    onProcessingTime: () => "fire",
    onMerge() {},
  }),
  debounce: ({ n }) => debounce(n, "EventTime"),
  wallDebounce: ({ n }) => debounce(n, "ProcessingTime"),
};

function debounce(delay, clock) {
  const setDue = (context, time) => {
    context.state.set("due", time);
    context[`register${clock}Timer`](time);
  };
  const clear = (context) => {
    if (context.state.get("due") !== undefined) context[`delete${clock}Timer`](context.state.get("due"));
    context.state.delete("due");
  };
  return {
    onElement(_event, timestamp, context) {
      const time = (clock === "EventTime" ? timestamp : context.processingTime) + delay;
      if (context.state.get("due") >= time) return;
      clear(context);
      setDue(context, time);
    },
    [`on${clock}`](time, { state }) {
      if (time !== state.get("due")) return "continue";
      state.delete("due");
      return "fire";
    },
    onMerge(context, merged) {
      const times = merged.flatMap((state) => state.get("due") ?? []);
      if (times.length > 0) setDue(context, Math.max(...times));
    },
    clear,
  };
}

const EVICTORS = {
  count: tidegate.countEvictor,
  time: tidegate.timeEvictor,
  delta: (threshold, options) => tidegate.deltaEvictor(threshold, distance, options),
  sieve: () => ({
    evictBefore: (elements) => elements.filter(({ event }) => event.v % 3 !== 0),
    evictAfter: (elements, { watermark }) => elements.filter(({ timestamp }) => timestamp > watermark),
  }),
};
