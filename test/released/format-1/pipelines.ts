// The definitions that the recording beside this file was made under. Like it, they must never change.
import * as t from "tidegate";

const timed = (name, options = {}, watermarks = {}) =>
  t
    .pipeline(name, { shards: 2, ...options })
    .eventTime("t")
    .watermarks(t.boundedOutOfOrderness(5), { idleAfter: "1d", ...watermarks });
const keyed = (...settings) => timed(...settings).keyBy("k");
const times = (events) => Array.from(events, (event) => event.t).sort((a, b) => a - b);

const everyAggregate = {
  n: t.count(),
  sum: t.sum("v"),
  min: t.min("v"),
  max: t.max("v"),
  mean: t.mean("v"),
  variance: t.variance("v"),
  distinct: t.distinctCount("tag"),
  approxDistinct: t.approxDistinctCount("tag"),
  frequent: t.mostFrequent(2, "tag"),
  approxFrequent: t.approxMostFrequent(2, "tag"),
  median: t.quantile("v", 0.5),
  approxMedian: t.approxQuantile("v", 0.5),
  first: t.first("id"),
  last: t.last("id"),
  lowest: t.minBy("v"),
  highest: t.maxBy("v"),
  top: t.topN(2, "v"),
};

const upstream = keyed("upstream").window(t.tumbling(10)).allowedLateness(20).emit("final").aggregate(t.count());

export default [
  keyed("tumbling").window(t.tumbling(100)).allowedLateness(30).aggregate(everyAggregate),
  keyed("sliding").window(t.sliding(40, 10)).allowedLateness(30).aggregate(everyAggregate),
  keyed("sessions").window(t.session(8)).allowedLateness(60).aggregate(everyAggregate),
  keyed("sums")
    .window(t.sliding(40, 10))
    .aggregate({ sum: t.sum("v"), mean: t.mean("v") }),
  keyed("raw-events").window(t.sliding(60, 30)).allowedLateness(30).process(times),
  keyed("reduced")
    .window(t.tumbling(100))
    .reduce((a, b) => Object.assign(a, { v: a.v + b.v })),
  keyed("folded")
    .window(t.tumbling(100))
    .fold(new Map(), (seen, { tag, v }) => seen.set(tag, BigInt(v))),
  keyed("calendar")
    .window(t.calendar("day", { zone: "Europe/Copenhagen" }))
    .aggregate(t.sum("v")),
  keyed("filled").window(t.tumbling(10)).fillEmpty(30).aggregate(t.count()),
  timed("all").windowAll(t.tumbling(100)).aggregate(t.count()),
  timed("deduplicated").deduplicate("id").keyBy("k").window(t.tumbling(100)).aggregate(t.count()),
  keyed("counted").countWindow(4).aggregate(t.sum("v")),
  keyed("evicted").countWindow(3, 2).process(times),
  keyed("continuous").window(t.tumbling(100)).trigger(t.continuousEventTimeTrigger(25)).aggregate(t.count()),
  keyed("delta")
    .window(t.globalWindow())
    .trigger(t.deltaTrigger(4, (baseline, event) => event.v - baseline.v))
    .evictor(t.timeEvictor(30))
    .process(times),
  keyed("timeout")
    .window(t.globalWindow())
    .trigger(t.timeoutTrigger(t.countTrigger(4), "1d"))
    .aggregate(t.count()),
  keyed("window-state")
    .window(t.tumbling(20))
    .allowedLateness(60)
    .aggregate(t.count(), (n, { state, windowState }) => {
      state.set("firings", (state.get("firings") ?? 0) + 1);
      const before = windowState.get("n") ?? 0;
      windowState.set("n", n);
      return { added: n - before, firings: state.get("firings") };
    }),
  keyed("process").process({
    onEvent(event, context) {
      context.state.set("tags", new Set([...(context.state.get("tags") ?? []), event.tag]));
      context.state.set("last", event.id, { ttl: "1d" });
      context.registerEventTimeTimer(event.t + 30);
      context.registerProcessingTimeTimer(Date.UTC(2040, 0, 1));
      if (event.v > 6) context.output("high", event.id);
    },
    onTimer: (time, { emit, state }) => emit({ time, tags: state.get("tags"), last: state.get("last") }),
  }),
  keyed("own-time", {}, { scope: "key" }).window(t.tumbling(20)).allowedLateness(10).aggregate(t.count()),
  keyed("relayed", { relays: 2 }).window(t.tumbling(20)).aggregate(t.count()),
  t
    .pipeline("generated", { shards: 1 })
    .eventTime("t")
    .watermarks(
      {
        createState: () => ({ newest: 0 }),
        onEvent(state, _event, timestamp, output) {
          state.newest = Math.max(state.newest, timestamp);
          output.emit(state.newest - 10);
        },
      },
      { idleAfter: "1d" },
    )
    .keyBy("k")
    .window(t.tumbling(20))
    .aggregate(t.count()),
  t.pipeline("ingestion", { shards: 1 }).ingestionTime().keyBy("k").window(t.tumbling("1d")).aggregate(t.count()),
  t.pipeline("processing", { shards: 1 }).processingTime().keyBy("k").countWindow(5).aggregate(t.sum("v")),
  keyed("undelivered")
    .window(t.tumbling(10))
    .aggregate(t.count())
    .sink(({ items }, env) => {
      if (env.SINKS_ARE_DOWN) throw new Error("down");
      for (const { key, start, value } of items) console.log(`delivered ${key} ${start} ${value}`);
    }),
  upstream,
  t.pipeline("downstream", { shards: 3 }).from(upstream).windowAll(t.tumbling(1000)).aggregate(t.sum("value")),
];
