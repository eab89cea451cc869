import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";

const timed = () => t.pipeline("p").eventTime("t").watermarks(t.monotonous());
const keyed = () => timed().keyBy("k");
const at = (k, ...times) => times.map((time) => ({ k, t: time }));

function start(definition) {
  const run = testPipeline(definition);
  const ask = async (options) => (await run.query(options)).items.map(({ key, start, value }) => [key, start, value]);
  return { run, ask };
}

test("a late result revises its window, and does not make it the newest", async () => {
  const { run, ask } = start(keyed().window(t.tumbling(10)).allowedLateness(100).aggregate(t.count()));
  await run.send([...at("a", 1, 11, 21), ...at("z", 40)]);
  await run.send(at("a", 2));
  assert.deepEqual(await ask({ to: 20 }), [
    ["a", 0, 2],
    ["a", 10, 1],
  ]);
  assert.deepEqual(await ask({ latest: true }), [["a", 20, 1]]);
  assert.deepEqual(await ask({ latest: true, to: new Date(20) }), [["a", 10, 1]]);
});

for (const pause of [0, "8d"]) {
  test(`a session that swallows two stands alone and is the newest, ${pause ? "after" : "before"} they were indexed`, async () => {
    const { run, ask } = start(keyed().window(t.session(5)).allowedLateness(100).aggregate(t.count()));
    await run.send([...at("a", 0, 8), ...at("z", 20)]);
    await run.elapse(pause);
    await run.send(at("a", 4));
    for (const options of [{}, { key: "a" }, { latest: true }, { latest: true, to: 5 }]) {
      assert.deepEqual(await ask(options), [["a", 0, 3]]);
    }
  });
}

test("firings that add up are all kept, and a running total only once", async () => {
  const everyTwo = t.countTrigger(2);
  const kinds = [
    [keyed().window(t.tumbling(100)).trigger(t.purging(everyTwo)), [2, 2], [2, 2]],
    [keyed().window(t.tumbling(100)).trigger(everyTwo), [4], [4]],
    [keyed().window(t.globalWindow()).trigger(everyTwo), [4], [4]],
    [keyed().countWindow(2), [2, 2], [2]],
    [keyed().countWindow(3, 2), [2, 3], [3]],
  ];
  for (const [windows, all, latest] of kinds) {
    const { run, ask } = start(windows.aggregate(t.count()));
    await run.send(at("a", 1, 1, 1, 1));
    const values = async (options) => (await ask(options)).map(([, , value]) => value);
    assert.deepEqual([await values({}), await values({ latest: true })], [all, latest]);
  }
});

test("a process function's results go by their timestamps", async () => {
  const { run, ask } = start(keyed().process({ onEvent: (event, { emit }) => emit(event.t) }));
  await run.send([...at("a", 30, 10, 10), ...at("b", 20)]);
  const values = async (options) => (await ask(options)).map(([, , value]) => value);
  assert.deepEqual(await values({}), [10, 10, 20, 30]);
  assert.deepEqual(await values({ from: 20, to: 30 }), [20]);
  assert.deepEqual(await values({ latest: true }), [20, 30]);
});

test("a ranking takes decimal text by its size, puts what is missing last, and keeps ties in order", async () => {
  const run = testPipeline(
    keyed()
      .window(t.tumbling(10))
      .process(([{ v }]) => ({ deep: { v } })),
  );
  await run.send(Object.entries({ a: "10.5", b: null, c: 9, d: "100", e: 9 }).map(([k, v]) => ({ k, v, t: 1 })));
  await run.advance("end");
  const keys = async (options) => (await run.query(options)).items.map(({ key }) => key).join("");
  assert.equal(await keys({ sortBy: "value.deep.v" }), "ceadb");
  assert.equal(await keys({ sortBy: "value.deep.v", order: "desc" }), "daceb");
  assert.equal(await keys({ sortBy: "key", order: "desc" }), "edcba");
  await assert.rejects(keys({ sortBy: "value.depe" }), { status: 400, message: /none of these .* "value.deep"/ });
});

test("bad options are refused by name", async () => {
  const { run } = start(timed().windowAll(t.tumbling(10)).aggregate(t.count()));
  await run.send(at("a", 1, 11));
  const { items, cursor } = await run.query();
  assert.deepEqual([items.length, items[0].key], [1, null]);
  assert.deepEqual(await run.query({ after: cursor }), { items: [], cursor: null });
  for (const [options, message] of [
    [{ key: "a" }, /has no keys/],
    [{ from: "yesterday" }, /from/],
    [{ to: new Date(Number.NaN) }, /to/],
    [{ from: 2, to: 1 }, /later than to/],
    [{ sortBy: "n" }, /such as value.n/],
    [{ order: "down" }, /asc or desc/],
    [{ limit: 0 }, /limit/],
    [{ latest: "yes" }, /true or false/],
    [{ after: "nonsense" }, /no cursor of this query/],
    [{ after: cursor, order: "desc" }, /no cursor of this query/],
    [{ sortby: "value" }, /has no option "sortby"/],
  ]) {
    await assert.rejects(run.query(options), { message });
  }
});
