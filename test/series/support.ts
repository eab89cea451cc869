import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";

export const NOW = Date.UTC(2026, 5, 1, 12);
/** How many seeds each random test tries, as a multiple of what `npm test` does. */
export const EFFORT = Number(process.env.SERIES_EFFORT ?? 1);

/** Events `{ key, t }` by key. */
export function keyed(bound = 0, options = {}, name = "p") {
  const stream = t.pipeline(name, { shards: 1 }).eventTime("t");
  return stream.watermarks(t.boundedOutOfOrderness(bound), options).keyBy("key");
}

export const start = (definition) => testPipeline(definition, { now: NOW });

/** From pairs of a time and a value. */
export const readings = (...pairs) => pairs.map(([time, v]) => ({ key: "a", t: time, v }));

export const rows = (results) => results.map(({ start, end, value }) => [start, end, value]);

/** Every series, beside an ordinary aggregate. `seriesResults` gives the same members. */
export function everySeries({ maxGap, wrapsAt }) {
  return {
    increase: t.increase("counter", { maxGap, wrapsAt }),
    rate: t.rate("counter", { maxGap, wrapsAt }),
    integral: t.integral("level", { maxGap, per: 7 }),
    mean: t.timeWeightedMean("level", { maxGap }),
    states: t.durationIn("state", { maxGap }),
  };
}

/** Batches of readings that pause, repeat a time, lack a field and come up to `disorder` units late. */
export function randomBatches(
  random,
  { origin = random.pick([0, -40, 1.7e12]), unit = 1, disorder, most = 6, pause = 25 },
) {
  let [position, id] = [0, 0];
  const sometimes = (value) => (random.chance(0.85) ? value : random.pick([null, undefined]));
  const states = ["on", "off", random.pick(["idle", "waiting for the pressure to settle"])];
  const event = () => {
    position += random.pick([0, 1, 1, 2, 3, random.int(0, pause)]);
    return {
      id: id++,
      key: random.pick(["a", "a", "b"]),
      t: origin + unit * (position - (random.chance(0.5) ? 0 : random.int(0, disorder))),
      counter: sometimes(random.int(0, 99)),
      level: sometimes(random.int(-40, 40) / 4),
      state: sometimes(random.pick(states)),
    };
  };
  return Array.from({ length: random.int(3, 14) }, () => Array.from({ length: random.int(1, most) }, event));
}
