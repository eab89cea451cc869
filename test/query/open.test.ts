import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";
import { times } from "./support.ts";

const timed = () => t.pipeline("p").eventTime("t").watermarks(t.monotonous());
const at = (k, ...moments) => moments.map((time) => ({ k, t: time }));
const brief = ({ items }) => items.map(({ key, start, value, open }) => [key, start, value, open ?? false]);

test("every key's open windows are ranked and paged with the closed ones", async () => {
  const run = testPipeline(timed().keyBy("k").window(t.tumbling(10)).aggregate(t.count()));
  await run.send([...at("closed", 1, 2, 3), ...at("top", 11, 11, 11, 11)]);
  await run.send(times(12_000, (index) => ({ k: `k${index}`, t: 12 })));
  run.evict();
  assert.deepEqual(brief(await run.query({ open: true, sortBy: "value", order: "desc", limit: 2 })), [
    ["top", 10, 4, true],
    ["closed", 0, 3, false],
  ]);
  const first = await run.query({ open: true, from: 10, limit: 10_000 });
  const rest = await run.query({ open: true, from: 10, limit: 10_000, after: first.cursor });
  assert.equal(new Set([...first.items, ...rest.items].map(({ key }) => key)).size, 12_001);
  assert.equal((await run.status()).counts.openWindows, 12_001);
});

test("an open session hides the results that it has swallowed, whatever the range", async () => {
  const run = testPipeline(timed().keyBy("k").window(t.session(10)).allowedLateness(100).aggregate(t.count()));
  await run.send(at("a", 5, 20));
  assert.deepEqual(brief(await run.query()), [["a", 5, 1, false]]);
  await run.send(at("a", 12, 0));
  assert.deepEqual(brief(await run.query({ open: true })), [["a", 0, 4, true]]);
  assert.deepEqual(brief(await run.query({ open: true, from: 5 })), []);
});

test("an open window gives all its values, and one with no key is found too", async () => {
  const each = (events, { emit }) => void events.map((event) => emit(event.t));
  const run = testPipeline(timed().windowAll(t.tumbling(10)).process(each));
  await run.send(at("a", 1, 2));
  assert.deepEqual(brief(await run.query({ open: true })), [
    [null, 0, 1, true],
    [null, 0, 2, true],
  ]);
});

test("too many open windows are refused, never cut short, and a range lets them through", async () => {
  const run = testPipeline(timed().keyBy("k").window(t.sliding(25_000, 1)).aggregate(t.count()));
  await run.send(at("a", 0));
  await assert.rejects(run.query({ key: "a", open: true }), { status: 422, message: /open covers 20000 windows/ });
  assert.equal((await run.query({ open: true, to: -22_999, limit: 5000 })).items.length, 2000);
});
