import { pipeline, sourceWatermarks } from "tidegate";
import { testPipeline } from "tidegate/testing";

export const NOW = 1_000_000;

/** Events `{ key, t }` by key, whose watermark moves only when a test says so. */
export function keyed(name = "test", shards = 2) {
  return pipeline(name, { shards }).eventTime("t").watermarks(sourceWatermarks()).keyBy("key");
}

export function run(finished) {
  return testPipeline(finished, { now: NOW });
}

/** Events of the key "a". */
export function at(...times) {
  return times.map((t) => ({ key: "a", t }));
}

/** The new results, each as a list of the named members. */
export async function resultsOf(test, ...members) {
  return (await test.results()).map((result) => members.map((member) => result[member]));
}

export const times = (events) => Array.from(events, ({ t }) => t);
