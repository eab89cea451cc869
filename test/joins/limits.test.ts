import assert from "node:assert/strict";
import { test } from "node:test";
import { pipeline, sequence, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { at, input, pairs, twoInputs } from "./support.ts";

const many = (length, make = () => ({})) => Array.from({ length }, (_, index) => ({ k: "a", t: 1, ...make(index) }));
const other = (t) => ({ k: "other", t });
const reasons = async (run) => [...new Set((await run.rejected()).map(({ reason }) => reason))].join("\n");
const is =
  (wanted) =>
  ({ kind }) =>
    kind === wanted;

test("an event with too many partners goes to rejected, is not kept, and stops no other key", async () => {
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, rights) => keyed.intervalJoin(rights, { on: "k", between: [0, 5], unmatched: "right" }));
  await left.send([...many(1001), other(1)]);
  assert.equal((await right.send([...many(50), other(2)])).setAside, 50);
  await run.advance("end");
  assert.deepEqual(pairs(await run.results()), ["1,2"]);
  assert.match(await reasons(run), /more pairs than the limit of 1000; .*raise maxPairs/);
});

test("many pairs come in bounded slices, each once, across evictions", async () => {
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, rights) => keyed.intervalJoin(rights, { on: "k", between: [0, 5] }));
  await left.send(many(150, (id) => ({ id, padding: "x".repeat(500) })));
  const { call } = run.world;
  let calls = 0;
  run.world.call = (address, method, args) => {
    if (method === "advance" && calls++ < 50) run.evict();
    return call(address, method, args);
  };
  await right.send(many(100, (id) => ({ id })));
  const results = await run.results();
  assert.deepEqual(
    [results.length, new Set(results.map(({ value }) => `${value.left.id} ${value.right.id}`)).size],
    [15_000, 15_000],
  );
});

test("a window with too many pairs, or too large ones, goes to rejected with its events", async () => {
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, rights) => keyed.windowJoin(rights, { on: "k", window: tumbling(10) }));
  const large = { k: "large", t: 1, padding: "x".repeat(500_000) };
  await left.send([...many(400), other(1), large]);
  await right.send([...many(251), other(2), ...many(40, () => ({ k: "large" }))]);
  await run.advance("end");
  assert.deepEqual(pairs(await run.results()), ["1,2"]);
  const rejected = Object.fromEntries((await run.rejected()).map((item) => [item.key, item]));
  assert.match(rejected.a.reason, /100400 pairs, past the limit of 100000/);
  assert.deepEqual([rejected.a.contents.left.length, rejected.a.contents.right.length], [400, 251]);
  assert.match(rejected.large.reason, /40 pairs would pass the limit of 16777216 characters/);
});

test("a key that is full of partial matches starts no more, but can finish those that it has", async () => {
  const pattern = sequence("first", is("a")).followedBy("then", is("b")).within(100);
  const run = testPipeline(pipeline("p").from(input("in")).keyBy("k").match(pattern, { maxPartials: 3 }));
  await run.send([..."aaaaabab"].map((kind, t) => ({ k: "a", kind, t })));
  await run.advance("end");
  assert.deepEqual(
    (await run.results()).map(({ value }) => value.first[0].t),
    [0, 1, 2, 6],
  );
  assert.deepEqual(
    (await run.rejected()).map(({ event }) => event.t),
    [3, 4],
  );
});

test("a repeat that would multiply without end meets the limit, and stops no other key", async () => {
  const pattern = sequence("first", is("a")).oneOrMore().followedBy("then", is("b")).within(10_000);
  const run = testPipeline(pipeline("p").from(input("in")).keyBy("k").match(pattern, { skip: "pastLast" }));
  await run.send([...many(300, (t) => ({ kind: "a", t })), { ...at(999)[0], kind: "b" }]);
  await run.send([..."ab"].map((kind, t) => ({ ...other(t), kind })));
  await run.advance("end");
  assert.deepEqual(
    (await run.results()).map(({ key, value }) => [key, value.first.length]),
    [
      ["a", 140],
      ["other", 1],
    ],
  );
  assert.match(await reasons(run), /more partial matches than the limit of 10000/);
});

test("an event that fits no step is tested once, however many partial matches wait", async () => {
  let tests = 0;
  const pattern = sequence("first", is("a"))
    .followedBy("then", () => void tests++)
    .within(1e6);
  const run = testPipeline(pipeline("p").from(input("in")).keyBy("k").match(pattern));
  await run.send(
    many(1000, (t) => ({ kind: "a", t })),
    { watermark: 1000 },
  );
  assert.equal(tests, 999);
});
