import assert from "node:assert/strict";
import { test } from "node:test";
import {
  calendar,
  count,
  countTrigger,
  cumulating,
  globalWindow,
  pipeline,
  purging,
  session,
  tumbling,
} from "tidegate";
import { testPipeline } from "tidegate/testing";
import { feedOf } from "../../src/protocol/calls.ts";
import { at, input, pairs, passing, twoInputs, values } from "./support.ts";

// The comparison with Flink covers each operator's rules. These are what Flink has no word for.

const lengths = (lefts, rights) => [lefts.length, rights.length];

test("an event dated at the watermark pairs, and its pair is not late downstream", async () => {
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, other) => {
    const joined = keyed.intervalJoin(other, { on: "k", between: [0, 0], unmatched: "both" });
    return pipeline("counts").from(joined).windowAll(tumbling(1)).aggregate(count());
  });
  await run.advance(10);
  await left.send([...at(10), { k: "b", t: 10 }]);
  await right.send(at(10, 10));
  await run.advance(11);
  assert.deepEqual([values(await run.results()), await run.late()], [[3], []]);
});

test("one input can be on both sides, with a key and a filter for each", async () => {
  const clicks = input("clicks");
  const job = pipeline("p")
    .from(clicks)
    .filter(({ kind }) => kind === "ad")
    .map((click) => Object.assign(click, { k: click.id, kind: "changed" }))
    .keyBy("k")
    .intervalJoin(clicks, { on: "ad", where: ({ kind }) => kind !== "ad", between: [0, 5], unmatched: "both" });
  const run = testPipeline(job);
  await run.send([
    { kind: "ad", id: 1, t: 1 },
    { kind: "buy", ad: 1, t: 3 },
    { kind: "buy", ad: 2, t: 4 },
  ]);
  await run.advance("end");
  assert.deepEqual([pairs(await run.results()), await run.rejected()], [["-,4", "1,3"], []]);
});

test("both sides can be chosen by values", async () => {
  const clicks = input("clicks");
  const ads = pipeline("p").from(clicks).filter({ kind: "ad" }).keyBy("k");
  const run = testPipeline(
    ads.coGroup(clicks, { on: "k", where: { kind: ["buy", null] }, window: tumbling(10) }, lengths),
  );
  await run.send(["ad", "buy", undefined, "other"].map((kind) => ({ kind, k: 1, t: 1 })));
  await run.advance("end");
  assert.deepEqual(values(await run.results()), [[1, 2]]);
});

test("what the other side's where changes in an event, this side does not see", async () => {
  const clicks = input("clicks");
  const where = (click) => Object.assign(click, { kind: "changed" });
  const keyed = pipeline("p").from(clicks).keyBy("kind");
  const run = testPipeline(keyed.coGroup(clicks, { on: "k", where, window: tumbling(10) }, lengths));
  await run.send([{ kind: "a", k: "a", t: 1 }]);
  await run.advance("end");
  assert.deepEqual(values(await run.results()), [[1, 1]]);
});

test("a pipeline's results can be on both sides, and an event then pairs with itself too", async () => {
  const results = passing("passed", input("raw"));
  const run = testPipeline(
    pipeline("p")
      .from(results)
      .keyBy("key")
      .intervalJoin(results, { on: "key", between: [0, 1] }),
  );
  await run.send(at(1, 2));
  assert.deepEqual(
    values(await run.results())
      .map(({ left, right }) => [left.value.t, right.value.t])
      .sort(),
    [
      [1, 1],
      [1, 2],
      [2, 2],
    ],
  );
});

test("an event that lacks the other side's key goes to rejected, with the reason", async () => {
  const { test: run, right } = twoInputs((keyed, other) => keyed.asOfJoin(other, { on: "plan" }));
  assert.equal((await right.send([{ t: 1 }, { t: 1, plan: "a" }])).setAside, 1);
  assert.match((await run.rejected())[0].reason, /"plan" is missing/);
});

test("a key's newest version is kept for good, and the older ones go with the watermark", async () => {
  const { test: run, left, right } = twoInputs((keyed, other) => keyed.asOfJoin(other, { on: "k" }));
  await right.send(at(1, 2, 3, 500));
  await run.advance(100);
  assert.equal((await run.status()).nextDue, 500);
  await run.advance(600);
  await run.elapse("800d");
  run.evict();
  assert.equal((await run.status()).nextDue, null);
  await left.send(at(1e9), { watermark: 1e9 });
  assert.deepEqual(pairs(await run.results()), ["1000000000,500"]);
});

test("coGroup takes the assigners that Flink lacks, and triggers", async () => {
  const play = async (options) => {
    const {
      test: run,
      left,
      right,
    } = twoInputs((keyed, other) => keyed.coGroup(other, { on: "k", ...options }, lengths));
    await left.send(at(1, 9));
    await right.send(at(5, 13));
    await run.advance("end");
    return values(await run.results());
  };
  assert.deepEqual(await play({ window: calendar("day", { zone: "Asia/Tokyo" }) }), [[2, 2]]);
  assert.deepEqual(await play({ window: cumulating(20, 10) }), [
    [2, 1],
    [2, 2],
  ]);
  assert.deepEqual(await play({ window: session(5, { max: 8 }) }), [
    [1, 1],
    [1, 1],
  ]);
  assert.deepEqual(await play({ window: globalWindow(), trigger: purging(countTrigger(2)) }), [
    [2, 0],
    [0, 2],
  ]);
});

test("a window join's pairs can be queried, and a late firing replaces them", async () => {
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, other) => keyed.windowJoin(other, { on: "k", window: tumbling(10), allowedLateness: 5 }));
  await left.send(at(1, 2));
  await right.send(at(3));
  assert.deepEqual(pairs((await run.query({ open: true })).items), ["1,3", "2,3"]);
  await run.advance(9);
  await right.send(at(4));
  assert.deepEqual(pairs((await run.query()).items), ["1,3", "1,4", "2,3", "2,4"]);
  await run.advance(14);
  await right.send(at(5));
  assert.deepEqual(
    (await run.late()).map(({ event, source }) => [event.t, source]),
    [[5, "right/default"]],
  );
});

test("pairs of one key and time are all queried, and all reach a sink", async () => {
  const sunk = [];
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, other) =>
    keyed.intervalJoin(other, { on: "k", between: [0, 5] }).sink(({ items }) => sunk.push(...items)),
  );
  await left.send(at(1, 2));
  await right.send(at(5));
  await run.elapse("5s");
  assert.deepEqual([pairs((await run.query({ from: 5, to: 6 })).items), pairs(sunk)], Array(2).fill(["1,5", "2,5"]));
});

test("a handler that throws sets its event aside, and leaves the shared state as it was", async () => {
  const {
    test: run,
    left,
    right,
  } = twoInputs((keyed, other) =>
    keyed.connect(other, { on: "k" }).process({
      onOther({ t }, { state }) {
        state.set("limit", t);
        if (t === 2) throw new Error("no such limit");
      },
      onEvent: (_event, { state, emit }) => emit(state.get("limit")),
    }),
  );
  await right.send(at(1, 2));
  await left.send(at(3));
  assert.deepEqual(
    [values(await run.results()), (await run.rejected()).map(({ reason }) => reason)],
    [[1], ["no such limit"]],
  );
});

test("erasing a key takes its waiting events, its versions and its lines that an input rejected", async () => {
  const [usage, tariffs] = [input("usage"), input("tariffs")];
  const job = pipeline("p").from(usage).keyBy("k").asOfJoin(tariffs, { on: "plan" });
  const run = testPipeline(job);
  await run.send(
    [
      { plan: "a", t: 1 },
      { plan: "b", t: 1 },
    ],
    { input: tariffs },
  );
  await run.send(at(2), { input: usage });
  await run.send([{ plan: "a" }, { plan: "b", k: "a" }], { input: tariffs });
  await run.erase("a");
  const { items } = await feedOf(run.world, tariffs.plan).read({ stream: "rejected", limit: 10 });
  assert.deepEqual(
    items.map((item) => JSON.parse(JSON.parse(item).text).plan),
    ["b"],
  );
  await run.send([...at(3), { k: "b", t: 4 }], { input: usage });
  await run.advance("end");
  assert.deepEqual(pairs(await run.results()), ["3,-", "4,1"]);
});
