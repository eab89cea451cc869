import { pipeline, sourceWatermarks } from "tidegate";

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const NOW = Date.parse("2026-03-02T12:00:00Z");

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** Every number below `count` once, in no order. */
export const shuffled = (index, count) => (index * 7919) % count;

/** Events `{ k, t, … }`, whose watermark moves only when it is told to. */
export const timed = (options = {}, watermarks = {}) =>
  pipeline("p", options).eventTime("t").watermarks(sourceWatermarks(), watermarks);
export const keyed = (options, watermarks) => timed(options, watermarks).keyBy("k");

/** Sends `count` events of the key "a", unless `make` names another, `batch` at a time. */
export async function send(job, count, batch, make, options = () => ({})) {
  for (let from = 0; from < count; from += batch) {
    const events = times(Math.min(batch, count - from), (index) => ({ k: "a", t: 0, ...make(from + index) }));
    await job.send(events, options(from + events.length));
  }
}
