import assert from "node:assert/strict";
import { test } from "node:test";
import { count, sliding, sum } from "tidegate";
import { layoutOf } from "../../src/pipeline/plan.ts";
import { scriptsFor } from "../flink/scripts.ts";
import { at, keyed, NOW, resultsOf, run } from "./common.ts";
import { bareEngine } from "./engine.ts";

test("slices give the results, counts and open windows of separate windows", () => {
  const scripts = scriptsFor(0, 600, { wallClock: false }).filter(({ assigner }) => assigner?.offset !== undefined);
  const totals = { partlyLate: 0, unassigned: 0, late: 0, results: 0 };
  for (const { seed, assigner, lateness, steps } of scripts) {
    const shared = sliding(assigner.size, assigner.slide ?? assigner.size, { offset: assigner.offset });
    const [sliced, separate] = [shared, { assign: shared.assign }].map((windows) =>
      keyed()
        .window(windows)
        .allowedLateness(lateness)
        .emit(seed % 3 === 0 ? "final" : "updates")
        .aggregate({ n: count(), total: sum("v") }),
    );
    assert.deepEqual(
      [sliced, separate].map(({ plan }) => layoutOf(plan.operation)),
      ["shared slices", "separate windows"],
    );
    const shards = [bareEngine(sliced, NOW), bareEngine(separate, NOW)];
    for (const step of steps) {
      const [actual, expected] = shards.map((shard) => ({
        emitted: shard
          .take(step)
          .map((emission) => JSON.stringify(emission))
          .sort(),
        counts: shard.counts,
        open: shard.engine.openWindows("a", NOW),
      }));
      assert.deepEqual(actual, expected, `seed ${seed}`);
    }
    for (const name in totals) totals[name] += shards[0].counts[name];
  }
  for (const [name, total] of Object.entries(totals)) assert.ok(total > 50, `too few cases of ${name}`);
});

test("an event in 600 sliding windows costs one add", async () => {
  let adds = 0;
  const counting = {
    createAccumulator: () => 0,
    add(sofar) {
      adds++;
      return sofar + 1;
    },
    merge: (a, b) => a + b,
    getResult: (sofar) => sofar,
  };
  const job = run(keyed().window(sliding("10m", "1s")).aggregate(counting));
  await job.send(at(...Array.from({ length: 200 }, (_, index) => index * 100)));
  await job.advance("end");
  const values = (await resultsOf(job, "value")).flat();
  assert.equal(
    values.reduce((a, b) => a + b),
    200 * 600,
  );
  assert.equal(adds, 200);
});

test("a getResult that empties its accumulator takes nothing from overlapping windows", async () => {
  const draining = {
    createAccumulator: () => [],
    add: (sofar, { t }) => [...sofar, t],
    merge: (a, b) => [...a, ...b],
    getResult: (sofar) => sofar.splice(0),
  };
  const job = run(keyed().window(sliding(10, 5)).aggregate(draining));
  await job.send(at(7), { watermark: 100 });
  assert.deepEqual(await resultsOf(job, "start", "value"), [
    [0, [7]],
    [5, [7]],
  ]);
});

test("an accumulator with no prototype keeps none when its slices merge", async () => {
  const raise = (tallies, word, by) => Object.assign(tallies, { [word]: (tallies[word] ?? 0) + by });
  const words = {
    createAccumulator: () => Object.create(null),
    add: (tallies, { word }) => raise(tallies, word, 1),
    merge: (a, b) => Object.entries(b).reduce((tallies, [word, by]) => raise(tallies, word, by), a),
    getResult: (tallies) => tallies,
  };
  const job = run(keyed().window(sliding(10, 5)).aggregate({ words }));
  await job.send(
    ["class", "constructor"].map((word, index) => ({ key: "a", t: 5 * index, word })),
    { watermark: 100 },
  );
  assert.deepEqual((await job.results())[1].value.words, { class: 1, constructor: 1 });
});

test("windows of very many slices fire a bounded number at a time", () => {
  const { engine, take } = bareEngine(keyed().window(sliding(10_000, 1)).aggregate(count()), 0);
  take({ events: Array.from({ length: 10_000 }, (_, t) => ({ key: "a", t })) });
  engine.advance(9000);
  assert.equal(engine.fireDue(0), false);
  const first = engine.drain().length;
  assert.ok(first > 0 && first <= 4000, `${first} windows in one slice of timers`);
  assert.equal(first + take({}).length, 9001);
});
