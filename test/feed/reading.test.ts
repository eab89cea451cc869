import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { feedOf } from "../../src/protocol/calls.ts";

function start(options = {}, process = ([{ n }]) => n) {
  const echo = pipeline("p", options).keyBy("key").countWindow(1).process(process);
  return withReader(echo);
}

function withReader(definition) {
  const harness = testPipeline(definition);
  const feed = feedOf(harness.world, definition.plan);
  async function read(query = {}) {
    const { items, cursor } = await feed.read({ stream: "results", limit: 10_000, ...query });
    const parsed = items.map((item) => JSON.parse(item));
    return { items: parsed, values: parsed.map(({ value }) => value), cursor };
  }
  return { harness, feed, read };
}

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const events = (from, to, keys = 1) => range(from, to).map((n) => ({ key: `k${n % keys}`, n }));

test("pages of any size, read between writes and evictions, have no gap or repeat", async () => {
  const { harness, read } = start();
  const readers = [1, 7, 50, 10_000].map((limit) => ({ limit, after: undefined, items: [] }));
  async function turn(reader) {
    const { items, cursor } = await read({ limit: reader.limit, after: reader.after });
    assert.ok(items.length <= reader.limit);
    Object.assign(reader, { after: cursor, items: [...reader.items, ...items] });
    return items.length > 0;
  }
  for (let from = 0; from < 300; from += 30) {
    for (const reader of readers) await turn(reader);
    await harness.send(events(from, from + 30, 9));
    harness.evict();
  }
  const { items, values } = await read();
  assert.deepEqual(
    values.toSorted((a, b) => a - b),
    range(0, 300),
  );
  assert.equal(new Set(items.map(({ id }) => id)).size, 300);
  for (const reader of readers) {
    while (await turn(reader));
    assert.deepEqual(reader.items, items);
  }
});

test("entries that a shard sends again are kept once", async () => {
  const { feed, read } = start();
  const entries = (from, to) => range(from, to).map((value) => ({ results: JSON.stringify({ value }) }));
  for (const [from, to] of [
    [0, 2],
    [0, 2],
    [1, 4],
    [0, 1],
    [4, 5],
  ])
    await feed.append("shard", from, entries(from, to));
  assert.deepEqual((await read()).values, range(0, 5));
});

test("a key filter matches the item's own key, whole, and nothing inside its value", async () => {
  const { harness, read } = start({}, ([{ n }]) => ({ n, key: "a", more: true }));
  const keys = ["a", "ab", "", 'a","x":"', "null"];
  await harness.send(keys.map((key, n) => ({ key, n })));
  for (const [n, key] of keys.entries())
    assert.deepEqual(
      (await read({ key })).values.map((value) => value.n),
      [n],
    );
});

test("late events are filtered by key too", async () => {
  const { harness, read } = withReader(
    pipeline("p").eventTime("at").watermarks(monotonous()).keyBy("user").window(tumbling(10)).aggregate(count()),
  );
  await harness.advance(100);
  await harness.send([
    { user: "a", at: 1 },
    { user: "b", at: 2, key: "a" },
  ]);
  assert.deepEqual(
    (await read({ stream: "late", key: "a" })).items.map(({ event }) => event),
    [{ user: "a", at: 1 }],
  );
});

test("retention by age drops old items, expires their cursors, and leaves no alarm", async () => {
  const { harness, read } = start({ retention: { age: "1h" }, queryRetention: { age: "1h" } });
  const beginning = (await read()).cursor;
  await harness.send(events(0, 3));
  const [within, past] = [(await read({ limit: 1 })).cursor, (await read()).cursor];
  await harness.elapse("59m");
  await harness.send(events(3, 5));
  assert.deepEqual((await read({ after: within })).values, range(1, 5));
  await harness.elapse("7m");
  assert.deepEqual(
    [(await read()).values, (await read({ after: past })).values],
    [
      [3, 4],
      [3, 4],
    ],
  );
  await assert.rejects(read({ after: within }), { status: 410, message: /dropped 2 of the items/ });
  await assert.rejects(read({ after: beginning }), { status: 410, message: /dropped 3 of the items/ });
  const end = (await read()).cursor;
  await harness.elapse("1h");
  assert.deepEqual(await read(), { items: [], values: [], cursor: end });
  assert.equal(harness.world.hasAlarms, false);
  await harness.send(events(5, 6));
  assert.deepEqual((await read({ after: end })).values, [5]);
});

test("retention by size keeps the newest items that fit", async () => {
  const { harness, read } = start({ retention: { bytes: 10_000 } }, ([{ n }]) => [n, "x".repeat(1000)]);
  for (const n of range(0, 30)) await harness.send(events(n, n + 1));
  assert.deepEqual(
    (await read()).values.map(([n]) => n),
    range(22, 30),
  );
  await assert.rejects(read({ after: "0" }), { status: 410 });
});

test("a cursor that is made up, or from before a reset, is refused", async () => {
  const { harness, read } = start();
  await harness.send(events(0, 2));
  const { cursor } = await read();
  for (const after of ["1", "-1", "x", `${cursor}0`, `${cursor} `])
    await assert.rejects(read({ after }), { status: 400 });
  await assert.rejects(read({ after: `old${cursor}` }), { status: 410, message: /was reset/ });
});

test("each side output is a stream, and those past the limit are rejected with the reason", async () => {
  const { harness, read } = start({ shards: 1 }, ([{ n }], context) => context.output(`n${n}`, n));
  await harness.send([...events(0, 1001), ...events(7, 8)]);
  assert.deepEqual((await read({ stream: "outputs/n7" })).values, [7, 7]);
  assert.deepEqual((await read({ stream: "outputs/n999" })).values, [999]);
  assert.deepEqual((await read({ stream: "outputs/unused" })).values, []);
  const rejected = await harness.rejected();
  assert.deepEqual(
    rejected.map(({ item }) => item.value),
    [1000],
  );
  assert.match(rejected[0].reason, /outputs\/n1000 is past the limit of 1000/);
});

test("values that JSON lacks are spelt out", async () => {
  const { harness, read } = start({}, () => [
    new Set([1]),
    new Map([["a", 2n]]),
    new Date(0),
    Uint8Array.of(1),
    Number.NaN,
  ]);
  await harness.send(events(0, 1));
  assert.deepEqual((await read()).values, [[[1], [["a", "2"]], "1970-01-01T00:00:00.000Z", "AQ==", "NaN"]]);
});
