import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";
import { seeded } from "../support/random.ts";
import { run } from "./run.ts";

const over = (aggregate, values, parts) =>
  run(
    aggregate,
    values.map((v) => ({ v })),
    parts,
  );
const stamp = { timestamp: 0, arrival: 0 };

test("sum loses nothing to the order of adding or merging", () => {
  const { MAX_VALUE, MIN_VALUE } = Number;
  for (const [values, expected] of [
    [[1e16, 1, -1e16], 1],
    [[1e100, 1e50, 1, -1e100, -1e50], 1],
    [Array(10).fill(0.1), 1],
    [[MAX_VALUE, MAX_VALUE, MIN_VALUE, -MAX_VALUE, -MAX_VALUE], MIN_VALUE],
    [[2 ** 53, 1, MIN_VALUE], 2 ** 53 + 2],
    [[2 ** 53, 1, 1e300, -1e300], 2 ** 53],
    [[-MAX_VALUE, -MAX_VALUE], -Infinity],
  ]) {
    for (const parts of [1, 2, 3]) assert.equal(over(t.sum("v"), values, parts), expected, `${values}`);
  }
});

test("sum is the nearest double to the sum in whole numbers", () => {
  const random = seeded(1);
  for (let trial = 0; trial < 300; trial++) {
    const values = Array.from({ length: 20 }, () => Math.round((random.next() - 0.5) * 2 ** (random.next() * trial)));
    const exact = values.reduce((total, value) => total + BigInt(value), 0n);
    assert.equal(over(t.sum("v"), values, 1 + (trial % 4)), Number(exact));
  }
});

test("the mean of equal values is that value, and their variance 0", () => {
  const random = seeded(2);
  const values = Array.from({ length: 200 }, () => (random.next() - 0.5) * 10 ** (random.next() * 600 - 300));
  for (const [index, value] of [0.1, 19.99, Number.MAX_VALUE, Number.MIN_VALUE, ...values].entries()) {
    const equal = Array(3 + (index % 40)).fill(value);
    assert.equal(over(t.mean("v"), equal, 1 + (index % 3)), value);
    assert.equal(over(t.variance("v"), equal, 1 + (index % 3)), 0);
  }
});

test("approxQuantile stays within the values, and is exact at both ends", () => {
  for (const values of [[100], [7, 7, 7], [50, 100, 100], [-100, -100, 3], [99, 99.1, 99.2], [1, Number.MAX_VALUE]]) {
    const [lowest, median, highest] = [0, 0.5, 1].map((q) => over(t.approxQuantile("v", q), values, 2));
    assert.deepEqual([lowest, highest], [values[0], values.at(-1)]);
    assert.ok(median >= lowest && median <= highest, `${median} of ${values}`);
  }
});

test("the order of an object's members makes no other value, but that of an array does", () => {
  const values = [
    { x: 1, y: [{ a: 1, b: new Set([1, 2]) }] },
    { y: [{ b: new Set([2, 1]), a: 1 }], x: 1 },
    [1, 2],
    [2, 1],
  ];
  assert.equal(over(t.distinctCount("v"), values, 2), 3);
  assert.equal(over(t.approxDistinctCount("v"), values, 2), 3);
  for (const commonest of [t.mostFrequent, t.approxMostFrequent]) {
    assert.deepEqual(over(commonest(1, "v"), values, 2), [{ value: '{"x":1,"y":[{"a":1,"b":[1,2]}]}', count: 2 }]);
  }
});

test("accumulators of format 1 go on", () => {
  const next = (aggregate, stored, v) => aggregate.getResult(aggregate.add(stored, { v }, stamp));
  assert.equal(next(t.distinctCount("v"), new Set(['{"y":2,"x":1}']), { y: 2, x: 1 }), 1);
  assert.equal(next(t.sum("v"), Infinity, -1), Infinity);
  assert.equal(t.sum("v").merge([1e16, 1], Infinity), Infinity);
  // The bucket of 100, with no range: the new value is not the highest.
  assert.equal(Math.round(next(t.approxQuantile("v", 1), { 40231: 1 }, 5)), 100);
});

const windowed = () => t.pipeline("p").eventTime("t").watermarks(t.monotonous()).windowAll(t.sliding(10, 5));

async function firstValue(aggregate, events) {
  const harness = testPipeline(windowed().aggregate(aggregate));
  await harness.send(events);
  await harness.advance("end");
  return (await harness.results()).find(({ start }) => start === 0).value;
}

test("a whole number that was kept as text or a BigInt is a number to every aggregate", async () => {
  const members = { total: t.sum("v"), top: t.max("v"), low: t.minBy("v"), median: t.quantile("v", 0.5) };
  const events = [
    { t: 1, v: "18446744073709551615" },
    { t: 2, v: 2n ** 65n },
  ];
  assert.deepEqual(await firstValue(members, events), {
    total: 3 * 2 ** 64,
    top: 2 ** 65,
    low: events[0],
    median: 2 ** 64,
  });
});

test("a changed copy of sum or mean sees plain numbers", async () => {
  const members = {
    fixed: { ...t.sum("v"), getResult: (total) => total.toFixed(2) },
    doubled: { ...t.sum("v"), add: (total, { v }) => total + 2 * v },
    parts: { ...t.mean("v"), getResult: ([total, n]) => `${total.toFixed(1)}/${n}` },
  };
  const events = [0.1, 0.2, 0.7].map((v, index) => ({ t: 3 * index, v }));
  assert.deepEqual(await firstValue(members, events), { fixed: "1.00", doubled: 2, parts: "1.0/3" });
});
