import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { seeded } from "../support/random.ts";
import { seriesResults } from "./brute-force.ts";
import { EFFORT, everySeries, keyed, randomBatches, start } from "./support.ts";

const HOUR = 3_600_000;
/** Two days before Berlin's clocks go forward. */
const SPRING = { origin: Date.UTC(2026, 2, 27), unit: HOUR };
const zone = ({ key }) => (key === "a" ? "Europe/Berlin" : "Asia/Kolkata");

/** Hundreds of readings wait for the watermark, which is more than a key's list takes. */
const CROWDED = { bounds: [200, 400], traffic: { disorder: 450, most: 150, pause: 2 }, seeds: 4 };

const SHAPES = {
  "crowded tumbling": (random) => ({ assigner: t.tumbling(random.pick([20, 45, 600])), ...CROWDED }),
  "crowded sliding": (random) => ({ assigner: t.sliding(random.int(200, 300), random.int(8, 12)), ...CROWDED }),
  tumbling: (random) => ({ assigner: t.tumbling(random.int(3, 30), { offset: random.int(0, 2) }) }),
  sliding: (random) => ({ assigner: t.sliding(random.int(2, 40), random.int(1, 9)) }),
  calendar: (random) => ({ assigner: t.calendar("day", { zone: random.pick([zone, "Europe/Berlin"]) }), ...SPRING }),
  cumulating: (random) => ({ assigner: t.cumulating(24, random.pick([2, 6, 24])) }),
  "cumulating calendar": () => ({ assigner: t.cumulating(t.calendar("day", { zone }), "6h"), ...SPRING }),
  session: (random) => ({ assigner: t.session(random.pick([2, 6, ({ id }) => 1 + (id % 7)])) }),
};

function scenarioFor(shape, seed) {
  const random = seeded(seed);
  const { assigner, unit = 1, origin, bounds = [0, 3, 10], traffic } = SHAPES[shape](random);
  // Every third seed is sure to have readings that come after their windows have fired.
  const pick = (choices, revising) => (seed % 3 === 0 ? revising : random.pick(choices));
  const [bound, lateness] = [pick(bounds, bounds[0]) * unit, pick([0, 5, 30, 500], 30) * unit];
  const scope = random.pick(["pipeline", "key"]);
  let windows = keyed(bound, { scope }).window(assigner).allowedLateness(lateness);
  if (pick([true, false, false], false)) windows = windows.emit("final");
  if (!assigner.merge && random.chance(0.4)) windows = windows.fillEmpty(random.int(1, 30) * unit);
  const options = { maxGap: random.pick([4, 20, 500]) * unit, wrapsAt: random.pick([undefined, 100]) };
  const batches = randomBatches(random, {
    origin,
    unit,
    disorder: pick([3, 12, 40], 40),
    most: pick([1, 6, 30], 6),
    ...traffic,
  });
  return { random, windows, options, batches, bound, lateness, scope };
}

const placeOf = ({ key, start, end }) => `${key} ${start} ${end}`;

/** Each window's newest result, without the sessions that were replaced. */
function keepNewest(newest, results) {
  for (const result of results) {
    for (const old of result.replaces ?? []) newest.delete(placeOf({ ...result, ...old }));
    newest.set(placeOf(result), result);
  }
}

/**
 * A twin that keeps its events says which windows there are, and what is in them. Each window's newest
 * result must be that of the formulas, over the readings that came before it expired.
 */
async function play({ random, windows, options, batches, bound, lateness, scope }, seen) {
  // An ordered member keeps overlapping windows from sharing their state.
  const n = { ...t.count(), ordered: random.chance(0.25) };
  const ours = start(windows.aggregate({ n, series: everySeries(options) }));
  const twin = start(windows.process((events) => [...events].map(({ id }) => id)));
  const [newest, newestOfTwin, taken, watermarks] = [new Map(), new Map(), [], new Map()];
  const clockOf = ({ key }) => (scope === "key" ? key : "");
  for (const batch of [...batches, "end"]) {
    if (random.chance(0.3)) ours.evict();
    if (batch === "end") await Promise.all([ours.advance("end"), twin.advance("end")]);
    else {
      await ours.send(batch);
      const late = new Set((await ours.late()).map(({ event }) => event.id));
      const judged = batch.map((event) => ({
        ...event,
        expired: (watermarks.get(clockOf(event)) ?? -Infinity) - lateness,
      }));
      for (const event of judged)
        assert.ok(!late.has(event.id) || event.t <= event.expired, "an event in time is late");
      taken.push(...judged.filter(({ id }) => !late.has(id)));
      await twin.send(batch.filter(({ id }) => !late.has(id)));
      for (const event of batch) {
        watermarks.set(clockOf(event), Math.max(watermarks.get(clockOf(event)) ?? -Infinity, event.t - bound - 1));
      }
      seen.late += late.size;
    }
    const results = await ours.results();
    seen.revisions += results.filter(({ revision }) => revision > 0).length;
    keepNewest(newest, results);
    keepNewest(newestOfTwin, await twin.results());
    assert.deepEqual(new Set(newest.keys()), new Set(newestOfTwin.keys()));
  }
  for (const [place, window] of newestOfTwin) {
    const known = taken.filter(({ key, expired }) => key === window.key && expired < window.end - 1);
    const ids = new Set(window.value);
    const own = known.filter(({ id }) => ids.has(id));
    const earlier = known.filter((event) => event.t < window.start);
    const expected = { n: own.length, series: seriesResults(window, own, earlier, options) };
    assert.deepEqual(newest.get(place).value, expected, `the window ${place}`);
  }
  assert.deepEqual([await ours.rejected(), await twin.late()], [[], []]);
  seen.windows += newest.size;
}

for (const shape in SHAPES) {
  test(`series in ${shape} windows agree with brute force, through disorder, late readings and evictions`, async (context) => {
    const seen = { windows: 0, revisions: 0, late: 0 };
    for (let seed = 0; seed < (SHAPES[shape](seeded(0)).seeds ?? 20) * EFFORT; seed++) {
      await play(scenarioFor(shape, seed), seen).catch((cause) => {
        throw new Error(`seed ${seed}`, { cause });
      });
    }
    context.diagnostic(JSON.stringify(seen));
    assert.ok(Object.values(seen).every((count) => count > 0));
  });
}
