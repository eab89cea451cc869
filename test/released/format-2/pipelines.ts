// The definitions that the recording beside this file was made under. Like it, they must never change.
import * as t from "tidegate";
import format1 from "../format-1/pipelines.ts";

const input = t
  .pipeline("input")
  .enrich((event, { source }) => ({ ...event, source }))
  .eventTime("t")
  .watermarks(t.boundedOutOfOrderness(5), { idleAfter: "1d" })
  .share({ key: "k", keep: "7d" });
const view = (name) => t.pipeline(name, { shards: 2 }).from(input).keyBy("k");

const series = {
  increase: t.increase("v"),
  rate: t.rate("v"),
  integral: t.integral("v", { per: "1s" }),
  level: t.timeWeightedMean("v"),
  states: t.durationIn("tag"),
  amount: t.sumDecimal("v"),
};

export default [
  ...format1,
  view("series").window(t.tumbling(20)).allowedLateness(30).aggregate(series),
  view("sliding-series").window(t.sliding(40, 10)).aggregate(series),
  view("cumulating").window(t.cumulating(100, 20)).aggregate(t.sum("v")),
  view("capped")
    .window(t.session(15, { max: 30 }))
    .aggregate(t.count()),
  view("zoned")
    .window(t.calendar("day", { zone: ({ k }) => (k === "a" ? "Asia/Tokyo" : "UTC") }))
    .aggregate(t.count()),
  view("in-order")
    .inOrder()
    .process({ onEvent: ({ id }, { emit }) => emit(id) }),
  t
    .pipeline("replayed", { shards: 2 })
    .from(input, { since: "start" })
    .keyBy("tag")
    .window(t.tumbling(100))
    .aggregate(t.count()),
  view("many-windows").window(t.sliding(400, 2)).trigger(t.eventTimeTrigger()).aggregate(t.count()),
];
