import { count, pipeline, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";

const FOR_EVER = { age: Number.POSITIVE_INFINITY };

export const NOW = Date.UTC(2026, 5, 1, 12);
export const DAY = 86_400_000;

/** Events `{ k, t }` by key, before they are windowed. Results are kept for good, so that no alarm is the feed's. */
export function keyed(strategy, options = {}, settings = {}) {
  return pipeline("p", { retention: FOR_EVER, queryRetention: FOR_EVER, ...settings })
    .eventTime("t")
    .watermarks(strategy, options)
    .keyBy("k");
}

export function counting(strategy, options = {}, size = 10) {
  return start(keyed(strategy, options).window(tumbling(size)).aggregate(count()));
}

export function start(definition) {
  return testPipeline(definition, { now: NOW });
}

export function at(...times) {
  return times.map((t) => ({ k: "a", t }));
}
