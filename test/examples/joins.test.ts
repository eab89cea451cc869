import assert from "node:assert/strict";
import { test } from "node:test";
import { testPipeline } from "tidegate/testing";
import { abandonedItems, purchases } from "../../examples/funnel/pipelines.ts";
import { bills } from "../../examples/tariffs/pipelines.ts";

const NOON = Date.parse("2026-03-02T12:00:00Z");
const clicks = [
  ["ann", "view", "hat", 0],
  ["ann", "view", "hat", 1],
  ["ann", "cart", "hat", 2],
  ["ann", "cart", "scarf", 3],
  ["ann", "buy", "hat", 10],
  ["bo", "view", "hat", 4],
  ["bo", "cart", "hat", 5],
].map(([visitor, kind, item, minute]) => ({ visitor, kind, item, at: NOON + 60_000 * minute }));

async function afterADay(pipeline) {
  const run = testPipeline(pipeline, { now: NOON + 3_600_000 });
  await run.send(clicks);
  await run.elapse("1d");
  return run;
}

test("the funnel counts a purchase once, and shows where the others stopped", async () => {
  const run = await afterADay(purchases);
  const stepsIn = (items) => items.map(({ value }) => [value.view[0].visitor, ...Object.keys(value)]);
  assert.deepEqual(stepsIn(await run.results()), [["ann", "view", "cart", "buy"]]);
  assert.deepEqual(stepsIn(await run.output("timedOut")), [["bo", "view", "cart"]]);
});

test("the funnel finds what was left in carts, with no further click", async () => {
  const results = await (await afterADay(abandonedItems)).results();
  assert.deepEqual(
    results.map(({ key, value }) => [key, value]),
    [
      ["hat", 1],
      ["scarf", 1],
    ],
  );
});

test("a bill prices each use at the tariff of its time, though tariffs have long been silent", async () => {
  const run = testPipeline(bills, { now: Date.parse("2026-03-01T00:00:00Z") });
  const tariff = (from, centsPerUnit) => ({ plan: "basic", from, centsPerUnit });
  await run.send([tariff("2026-03-01", 10), tariff("2026-03-15", 12)], { input: "tariffs" });
  for (const [at, plan, days] of [
    ["2026-03-10", "basic", 9],
    ["2026-03-20", "basic", 10],
    ["2026-03-21", "new", 1],
    ["2026-04-02", "basic", 12],
  ]) {
    await run.elapse(`${days}d`);
    await run.send([{ customer: "ann", plan, at, units: 5 }], { input: "usage" });
  }
  assert.deepEqual(
    (await run.results()).map(({ value }) => value),
    [{ uses: 3, cents: 110, unpriced: 1 }],
  );
});
