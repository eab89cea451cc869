import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";
import { seeded } from "../support/random.ts";
import { run } from "./run.ts";

const events = [
  { id: "a", t: 5, v: 2, u: "x" },
  { id: "b", t: 1, v: 9, u: 1 },
  { id: "c", t: 7, v: 2, u: "1" },
  { id: "d", t: 7, v: 9, u: "x" },
  { id: "e", t: 1, v: 3, u: "x" },
  { id: "f", t: 3, v: null },
];
const [a, b, , d, e, f] = events;

const expectations = [
  ["count", t.count(), 6, 0],
  ["sum", t.sum("v"), 25, 0],
  ["min", t.min("v"), 2, null],
  ["max", t.max("v"), 9, null],
  ["mean", t.mean("v"), 5, null],
  ["minBy", t.minBy("v"), a, null],
  ["maxBy", t.maxBy("v"), b, null],
  ["topN", t.topN(3, "v"), [b, d, e], []],
  ["first", t.first(), b, null],
  ["last", t.last("id"), "d", null],
  ["first by arrival", t.first("id", { by: "arrival" }), "a", null],
  ["last by arrival", t.last(undefined, { by: "arrival" }), f, null],
  ["last value by arrival", t.last("v", { by: "arrival" }), 3, null],
  ["distinctCount", t.distinctCount("u"), 2, 0],
  ["approxDistinctCount", t.approxDistinctCount("id"), 6, 0],
  ["quantile", t.quantile("v", 0.5), 3, null],
  ["mostFrequent", t.mostFrequent(1, "u"), [{ value: "x", count: 3 }], []],
  ["approxMostFrequent", t.approxMostFrequent(1, "u"), [{ value: "x", count: 3 }], []],
];

for (const [name, aggregate, expected, empty] of expectations) {
  test(`${name} gives one answer however it is split and merged, and has a value when empty`, () => {
    for (const parts of [1, 2, 3, 8]) assert.deepEqual(run(aggregate, events, parts), expected, `${parts} parts`);
    assert.deepEqual(run(aggregate, [], 2), empty);
  });
}

test("variance keeps its digits when values are large and close together", () => {
  const values = [4, 7, 13, 16].map((v) => ({ v: 1e9 + v }));
  for (const parts of [1, 3]) {
    assert.ok(Math.abs(run(t.variance("v"), values, parts) - 22.5) < 1e-6);
    assert.ok(Math.abs(run(t.variance("v", { sample: true }), values, parts) - 30) < 1e-6);
  }
  assert.equal(run(t.variance("v", { sample: true }), [{ v: 1 }]), null);
});

test("quantile takes the nearest rank, whatever binary fractions do to it", () => {
  const hundred = Array.from({ length: 100 }, (_, index) => ({ v: index + 1 }));
  for (let percent = 0; percent <= 100; percent++) {
    assert.equal(run(t.quantile("v", percent / 100), hundred), Math.max(1, percent));
  }
});

test("approxDistinctCount is exact up to 256, and has a standard error near 1.6% beyond", () => {
  const aggregate = t.approxDistinctCount("u");
  const users = (count, trial) => Array.from({ length: count }, (_, index) => ({ u: `user-${trial}-${index}` }));
  assert.equal(run(aggregate, [...users(256, 0), ...users(256, 0)], 3), 256);
  for (const count of [300, 3000, 12_000, 50_000]) {
    const errors = Array.from(
      { length: 20 },
      (_, trial) => run(aggregate, users(count, trial), 1 + (trial % 4)) / count - 1,
    );
    const standardError = Math.hypot(...errors) / Math.sqrt(errors.length);
    assert.ok(standardError < 0.022, `${count} values: ${standardError}`);
  }
  assert.equal(run(aggregate, users(5000, 0), 30), run(aggregate, users(5000, 0), 1));
});

test("approxQuantile is within 1% of the true value, for either sign and any scale", () => {
  for (let seed = 0; seed < 40; seed++) {
    const random = seeded(seed);
    const values = Array.from({ length: 500 }, () => ({
      v: random.pick([-1, 0, 1, 1]) * 10 ** (random.next() * 24 - 12),
    }));
    for (const q of [0, 0.01, 0.3, 0.5, 0.99, 1]) {
      const exact = run(t.quantile("v", q), values);
      const error = Math.abs(run(t.approxQuantile("v", q), values, 4) - exact);
      assert.ok(error <= 0.010_000_001 * Math.abs(exact), `seed ${seed}, q ${q}`);
    }
  }
});

test("approxMostFrequent never overcounts, and undercounts by at most events / counters", () => {
  const random = seeded(1);
  const views = Array.from({ length: 20_000 }, () => ({ u: Math.floor(5000 ** random.next()) }));
  const exact = new Map(run(t.mostFrequent(5000, "u"), views).map(({ value, count }) => [value, count]));
  const top = run(t.approxMostFrequent(5, "u", { counters: 50 }), views, 7);
  assert.deepEqual(
    top.slice(0, 2).map(({ value }) => value),
    ["1", "2"],
  );
  for (const { value, count } of top) {
    assert.ok(count < exact.get(value) && count >= exact.get(value) - views.length / 50, value);
  }
});

const windowed = () => t.pipeline("p").eventTime("t").watermarks(t.monotonous()).windowAll(t.sliding(10, 2));

test("ties go by arrival across the slices of a sliding window, and across an eviction", async () => {
  const harness = testPipeline(windowed().aggregate({ low: t.minBy("v"), newest: t.last("t", { by: "arrival" }) }));
  await harness.send([{ t: 1, v: 9 }]);
  harness.evict();
  await harness.send([
    { t: 9, v: 1 },
    { t: 3, v: 1 },
  ]);
  await harness.advance(9);
  const whole = (await harness.results()).find(({ start }) => start === 0);
  assert.deepEqual(whole.value, { low: { t: 9, v: 1 }, newest: 3 });
});

test("text where an aggregate needs a number rejects that line, and names the field", async () => {
  const { accepted, rejected } = await testPipeline(windowed().aggregate({ total: t.sum("v") })).send([
    { t: 1, v: "12 kg" },
    { t: 2 },
  ]);
  assert.equal(accepted, 1);
  assert.match(rejected[0].reason, /"v" is "12 kg", but sum needs a number/);
});

test("a wrong argument fails when the pipeline is defined", () => {
  assert.throws(() => t.quantile("v", 99), /share from 0 to 1/);
  assert.throws(() => t.topN(0, "v"), /whole number of at least 1/);
  assert.throws(() => t.sum(), /takes a field's name or a function/);
  assert.throws(() => windowed().aggregate({ n: t.count }), /aggregate\.n is a function.*parentheses/);
  assert.throws(() => windowed().aggregate({ add: (n) => n }), /lacks createAccumulator and getResult/);
});

test("numbers read at the edge give what the events themselves would, and a changed built-in runs as written", async () => {
  const members = { n: t.count(), total: t.sum("v"), more: { low: t.min("t"), average: t.mean("v") } };
  const weighted = { ...t.count(), add: (total, event) => total + event.t };
  const values = [];
  for (const aggregate of [members, { ...members, weighted }]) {
    const harness = testPipeline(windowed().aggregate(aggregate));
    await harness.send(events);
    await harness.advance(9);
    values.push((await harness.results()).find(({ start }) => start === 0).value);
  }
  const expected = { n: 6, total: 25, more: { low: 1, average: 5 } };
  assert.deepEqual(values, [expected, { ...expected, weighted: 24 }]);
});
