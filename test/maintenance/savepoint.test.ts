import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";
import { reset } from "../../src/edge/admin/reset.ts";
import { beginRestore, finishRestore, restorePart } from "../../src/edge/admin/restore.ts";
import { beginSavepoint, continueSavepoint } from "../../src/edge/admin/savepoint.ts";
import { ingest } from "../../src/ingest/ingest.ts";
import { feedOf } from "../../src/protocol/calls.ts";
import { seeded } from "../support/random.ts";
import { rows } from "../support/server.ts";

const NOW = 1_800_000_000_000;
const planOf = ({ world }, name = "p") => world.topology.find(name);

async function save(harness, name) {
  let { lines, cursor } = await beginSavepoint(harness.world, planOf(harness, name));
  while (cursor) {
    const chunk = await continueSavepoint(harness.world, planOf(harness, name), cursor);
    lines += chunk.lines;
    cursor = chunk.cursor;
  }
  return lines
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

/** Sends every part twice, as a retry would. */
async function load(harness, [header, ...records], name) {
  const [world, plan] = [harness.world, planOf(harness, name)];
  const id = await beginRestore(world, plan, header);
  for (let part = 0; part * 7 < records.length; part++) {
    for (let tries = 0; tries < 2; tries++)
      await restorePart(world, plan, id, part, records.slice(part * 7, part * 7 + 7));
  }
  await finishRestore(world, plan, id);
  await harness.elapse(0);
}

const keyed = (options, watermarks = {}) =>
  t.pipeline("p", options).eventTime("t").watermarks(t.boundedOutOfOrderness(5), watermarks).keyBy("k");
const counting = (options, watermarks) => keyed(options, watermarks).window(t.tumbling(10)).aggregate(t.count());
const start = (pipeline, now = NOW) => testPipeline(pipeline, { now });
const numbered = (harness, seq, events) =>
  ingest(harness.world, planOf(harness), {
    source: "default",
    wait: true,
    sequence: { sender: "s", seq, digest: JSON.stringify(events) },
    records: events.map((event, index) => ({ line: index + 1, event })),
  });

const shapes = {
  sliding: (options) =>
    keyed(options)
      .window(t.sliding(40, 5))
      .allowedLateness(10)
      .aggregate({ n: t.count(), last: t.last("t", { by: "arrival" }) }),
  sessions: (options) =>
    keyed(options)
      .window(t.session(6))
      .allowedLateness(10)
      .process((events) => [...events].length),
  "a watermark per key": (options) => counting(options, { scope: "key" }),
  deduplication: (options) =>
    t
      .pipeline("p", options)
      .eventTime("t")
      .watermarks(t.monotonous())
      .deduplicate("t")
      .keyBy("k")
      .window(t.tumbling(50))
      .aggregate(t.count()),
};

for (const [name, define] of Object.entries(shapes)) {
  test(`${name}: a run that moves to other shard counts gives the results of one that never stopped`, async () => {
    const random = seeded(3);
    const steady = start(define({ shards: 4 }));
    let moving = start(define({ shards: 4 }));
    for (const [round, options] of [{ shards: 1 }, { shards: 7, relays: 3 }, { shards: 2 }].entries()) {
      const events = Array.from({ length: 150 }, () => ({ k: random.int(0, 20), t: round * 20 + random.int(0, 45) }));
      assert.deepEqual(await moving.send(events), await steady.send(events));
      assert.deepEqual(rows(await moving.results()), rows(await steady.results()));
      const saved = await save(moving);
      moving = start(define(options));
      await load(moving, saved);
      assert.deepEqual((await moving.status()).counts, (await steady.status()).counts);
    }
    await Promise.all([moving.advance("end"), steady.advance("end")]);
    const expected = rows(await steady.results());
    assert.ok(expected.length > 0);
    assert.deepEqual(rows(await moving.results()), expected);
  });
}

for (const gather of [0, 500]) {
  test(`a batch that had reached only some shards counts once when it is retried after a restore, with gather ${gather}`, async () => {
    const before = start(counting({ shards: 4, gather }));
    const events = Array.from({ length: 40 }, (_, k) => ({ k, t: 1 }));
    await numbered(before, 0, [{ k: "first", t: 1 }]);
    const { call } = before.world;
    before.world.call = (address, method, args) =>
      method === "take" && address.index % 2 ? Promise.reject(new Error("down")) : call(address, method, args);
    await assert.rejects(numbered(before, 1, events), { status: 503 });
    const after = start(counting({ shards: 3 }));
    await load(after, await save(before));
    assert.equal((await numbered(after, 0, [{ k: "first", t: 1 }])).duplicate, true);
    await numbered(after, 1, events);
    await after.advance("end");
    assert.deepEqual(
      (await after.results()).map(({ value }) => value),
      Array(41).fill(1),
    );
  });
}

test("output that one sink has yet to take goes to that sink alone, in order and with its ids", async () => {
  const got = { healthy: [], ill: [] };
  let ill = true;
  const sink = (name) => ({
    name,
    deliver({ items }) {
      if (name === "ill" && ill) throw new Error("down");
      got[name].push(...items);
    },
  });
  const define = (shards) => counting({ shards }).sink(sink("healthy")).sink(sink("ill"));
  const before = start(define(4));
  for (const time of [1, 20, 40]) await before.send([..."abcdef"].map((k) => ({ k, t: time })));
  const saved = await save(before);
  ill = false;
  const after = start(define(2));
  await load(after, saved);
  await after.advance("end");
  const idsByKey = (items) =>
    Object.groupBy(
      items.map(({ id, key }) => ({ id, key })),
      ({ key }) => key,
    );
  assert.equal(got.healthy.length, 18);
  assert.deepEqual(idsByKey(got.ill), idsByKey(got.healthy));
  assert.equal((await after.results()).length, 6);
});

test("output owed to a sink or a pipeline that the restore does not find goes to rejected, once for each", async () => {
  const down = (name) => ({ name, deliver: () => Promise.reject(new Error("down")) });
  const first = counting({}).sink(down("old")).sink(down("old"), { stream: "late" });
  const before = start(t.pipeline("next").from(first).windowAll(t.tumbling(100)).aggregate(t.count()));
  const { call } = before.world;
  before.world.call = (address, method, args) =>
    address.pipeline === "next" ? Promise.reject(new Error("down")) : call(address, method, args);
  for (const time of [1, 20, 2]) await before.send([..."abc"].map((k) => ({ k, t: time }))).catch(() => {});
  const read = async (stream) =>
    (await feedOf(before.world, planOf(before)).read({ stream, limit: 100 })).items.map((item) => JSON.parse(item));
  const [results, late] = [await read("results"), await read("late")];
  assert.deepEqual([results.length, late.length], [3, 3]);

  const after = start(counting({ shards: 2 }).sink(down("new")));
  await load(after, await save(before));
  const rejected = await after.rejected();
  const byId = (items) => items.toSorted((a, b) => a.id.localeCompare(b.id));
  const owedTo = (name) => byId(rejected.filter(({ reason }) => reason.includes(name)).map(({ item }) => item));
  assert.deepEqual(owedTo("sink old (results)"), byId(results));
  assert.deepEqual(owedTo("sink old (late)"), byId(late));
  assert.deepEqual(owedTo("pipeline next"), byId(results));
  assert.equal(new Set(rejected.map(({ id }) => id)).size, 9);
  assert.equal((await after.status()).counts.rejected, 9);
});

test("the time between a savepoint and its restore makes no source idle", async () => {
  const before = start(counting({}));
  await before.send([{ k: "a", t: 1 }], { source: "slow" });
  await before.send([{ k: "a", t: 100 }], { source: "fast" });
  const after = start(counting({}), NOW + 3_600_000);
  await load(after, await save(before));
  await after.elapse("30s");
  assert.equal((await after.status()).heldBy, "slow");
  await after.elapse("31s");
  assert.equal((await after.status()).watermark, 94);
});

test("nor does that time count as silence of a key with its own watermark", async () => {
  const define = () => counting({}, { scope: "key", whenQuiet: "advance" });
  const before = start(define());
  await before.send([{ k: "a", t: 1 }]);
  const after = start(define(), NOW + 3_600_000);
  await load(after, await save(before));
  await after.elapse("30s");
  assert.equal((await after.send([{ k: "a", t: 2 }])).late, 0);
  await after.elapse("61s");
  assert.deepEqual(rows(await after.results()), [["a", 0, 10, 2]]);
});

test("a chain restores from its last pipeline to its first, with other shard counts", async () => {
  const define = (shards) =>
    t.pipeline("next").from(counting({ shards })).windowAll(t.tumbling(100)).aggregate(t.sum("value"));
  const before = start(define(2));
  await before.send(
    [..."abcdef"].flatMap((k) => [
      { k, t: 1 },
      { k, t: 50 },
    ]),
  );
  const [first, last] = [await save(before, "p"), await save(before, "next")];
  const after = start(define(5));
  await load(after, last, "next");
  await load(after, first, "p");
  await after.advance(99);
  assert.deepEqual(rows(await after.results()), [[null, 0, 100, 12]]);
});

test("senders wait during a savepoint, and go on by themselves if its client disappears", async () => {
  const harness = start(counting({}));
  const { cursor } = await beginSavepoint(harness.world, planOf(harness));
  await assert.rejects(harness.send([{ k: "a", t: 1 }]), {
    status: 503,
    message: /a savepoint of pipeline "p" is under way/,
  });
  await harness.elapse("31s");
  assert.equal((await harness.send([{ k: "a", t: 1 }])).accepted, 1);
  await assert.rejects(continueSavepoint(harness.world, planOf(harness), cursor), { status: 409 });
});

test("a restore needs an empty pipeline that fits, and can start over if it was interrupted", async () => {
  const before = start(counting({}));
  await before.send([{ k: "a", t: 1 }]);
  const saved = await save(before);
  await assert.rejects(load(before, saved), /is not empty/);
  await assert.rejects(load(start(shapes.sessions({})), saved), /windows from tumbling\(10ms\) to session\(6ms\)/);
  await assert.rejects(load(start(counting({})), [{ ...saved[0], format: 3 }]), /has format 3/);
  const after = start(counting({}));
  await restorePart(
    after.world,
    planOf(after),
    await beginRestore(after.world, planOf(after), saved[0]),
    0,
    saved.slice(1),
  );
  await assert.rejects(after.send([{ k: "a", t: 2 }]), /run the restore again/);
  await assert.rejects(load(after, [saved[0], ["keys"]]), { status: 400, message: /line 1 is not a record/ });
  await load(after, saved);
  await after.advance("end");
  assert.deepEqual(rows(await after.results()), [["a", 0, 10, 1]]);
});

test("a retry after a restore is told of each late event once, and receipts do not multiply", async () => {
  const before = start(counting({ shards: 2, gather: 0 }));
  await before.send([{ k: "a", t: 100 }]);
  const events = Array.from({ length: 60 }, (_, k) => ({ k, t: 1 }));
  const { call } = before.world;
  before.world.call = (address, method, args) =>
    method === "report" ? Promise.reject(new Error("down")) : call(address, method, args);
  await assert.rejects(numbered(before, 0, events), { status: 503 });
  let moving = before;
  for (let move = 0; move < 3; move++) {
    const saved = await save(moving);
    const receipts = saved.filter((record) => record[0] === "receipts");
    assert.equal(receipts.flatMap((record) => JSON.parse(record[3]).receipts).length, move === 0 ? 2 : 4);
    moving = start(counting({ shards: 4 }));
    await load(moving, saved);
  }
  assert.equal((await numbered(moving, 0, events)).late, 60);
  assert.equal((await moving.status()).counts.late, 60);
});

test("a batch that slips in as a restore begins is kept, and the restore is refused", async () => {
  const before = start(counting({}));
  await before.send([{ k: "a", t: 1 }]);
  const saved = await save(before);
  const after = start(counting({}));
  const { call } = after.world;
  after.world.call = async (address, method, args) => {
    if (method === "maintain" && args[0][0] === "hold") {
      after.world.call = call;
      await after.send(Array(3).fill({ k: "a", t: 2 }));
    }
    return call(address, method, args);
  };
  await assert.rejects(load(after, saved), /is not empty/);
  await after.advance("end");
  assert.deepEqual(rows(await after.results()), [["a", 0, 10, 3]]);
});

for (const gather of [0, 500]) {
  test(`a batch that straddles a reset does not make its sender's later batches pass for repeats, with gather ${gather}`, async () => {
    const harness = start(counting({ shards: 1, gather }));
    const { world } = harness;
    for (let seq = 0; seq < 3; seq++) await numbered(harness, seq, [{ k: "old", t: 1 }]);
    const { call } = world;
    world.call = async (address, method, args) => {
      if (method === "take") {
        world.call = call;
        await reset(world, planOf(harness));
      }
      return call(address, method, args);
    };
    await harness.elapse(1);
    await assert.rejects(numbered(harness, 3, [{ k: "old", t: 1 }]), { status: 409 });
    for (let seq = 0; seq < 5; seq++) await numbered(harness, seq, [{ k: "new", t: 1 }]);
    await harness.advance("end");
    assert.equal((await harness.results()).find(({ key }) => key === "new")?.value, 5);
  });
}
