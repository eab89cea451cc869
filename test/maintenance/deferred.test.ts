import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows } from "../support/server.ts";

const keyed = (shards = 1) => t.pipeline("p", { shards }).eventTime("t").watermarks(t.sourceWatermarks()).keyBy("k");
const thousands = (aggregate, shards) => keyed(shards).window(t.tumbling(1000)).aggregate(aggregate);
const values = async ({ read }) => rows(await read()).map((row) => row[3]);

/** A batch that is large enough to be deferred: `v` counts up from 1, and so does the time from `from`. */
async function sendHundred({ send }, from, k = "a") {
  const { status, text } = await send(Array.from({ length: 100 }, (_, at) => ({ k, t: from + at, v: at + 1, w: 2 })));
  assert.equal(status, 200, text);
}

test("a deploy finds deferred events under the record that took them, so its new members give null", async () => {
  const server = serveLocally(thousands({ n: t.count(), rise: t.increase("v"), total: t.sum("v"), z: t.max("v") }));
  const p = server.pipeline("p");
  await sendHundred(p, 0);
  const level = t.timeWeightedMean("v");
  server.deploy(thousands({ a: t.distinctCount("v"), level, rise: t.increase("v"), total: t.sum("w"), z: t.max("v") }));
  await sendHundred(p, 1000);
  await p.advance("end");
  assert.deepEqual(await values(p), [
    { a: null, level: null, rise: 99, total: null, z: 100 },
    { a: 100, level: 95.05, rise: 100, total: 200, z: 100 },
  ]);
});

test("a count that a deploy adds misses deferred events, though neither record has a measurement", async () => {
  const server = serveLocally(thousands({ n: t.count() }));
  const p = server.pipeline("p");
  await sendHundred(p, 0);
  server.deploy(thousands({ n: t.count(), m: t.count() }));
  await sendHundred(p, 100);
  await p.advance("end");
  assert.deepEqual(await values(p), [{ n: 200, m: null }]);
});

test("a changed copy of a built-in aggregate takes the events that the original deferred", async () => {
  const server = serveLocally(thousands(t.sum("v")));
  const p = server.pipeline("p");
  await sendHundred(p, 0);
  server.deploy(thousands({ ...t.sum("v"), getResult: (cents) => cents / 100 }));
  await sendHundred(p, 100);
  await p.advance("end");
  assert.deepEqual(await values(p), [101]);
});

test("a savepoint has the deferred events, also when the deployed definition is refused", async () => {
  for (const deployed of [undefined, keyed().window(t.tumbling(7)).aggregate(t.count())]) {
    const server = serveLocally(thousands({ total: t.sum("v"), rise: t.increase("v") }));
    const p = server.pipeline("p");
    for (const key of ["a", "b", "c"]) await sendHundred(p, 0, key);
    if (deployed) server.deploy(deployed);
    const saved = await save(p);
    const other = serveLocally(thousands({ total: t.sum("v"), rise: t.increase("v") }, 5)).pipeline("p");
    await restore(other, saved);
    await sendHundred(other, 100, "a");
    await other.advance("end");
    const once = { total: 5050, rise: 99 };
    assert.deepEqual(await values(other), [{ total: 10_100, rise: 199 }, once, once]);
  }
});

test("open windows, status and an erasure all take in deferred events", async () => {
  const p = serveLocally(thousands(t.count())).pipeline("p");
  await sendHundred(p, 0, "a");
  assert.equal((await p.call("GET", "/windows?key=a")).json.items[0].value, 100);
  await sendHundred(p, 0, "b");
  assert.deepEqual(
    (await p.call("GET", "/query?open=true")).json.items.map(({ value }) => value),
    [100, 100],
  );
  await sendHundred(p, 0, "c");
  assert.equal((await p.status()).counts.openWindows, 3);
  await sendHundred(p, 0, "d");
  assert.equal((await p.call("DELETE", "/keys/d")).status, 200);
  await p.advance("end");
  assert.deepEqual(
    rows(await p.read()).map(([key]) => key),
    ["a", "b", "c"],
  );
});

test("a key of which a deferred batch has only duplicates stops neither a deploy, a move nor a savepoint", async () => {
  const define = (aggregate, shards = 1, size = 1000) =>
    t
      .pipeline("p", { shards })
      .eventTime("t")
      .watermarks(t.sourceWatermarks())
      .deduplicate("t")
      .keyBy("k")
      .window(t.tumbling(size))
      .aggregate(aggregate);
  const n = t.count();
  const changes = {
    deploy: (server) => server.deploy(define({ n, total: t.sum("v") })),
    async move(server) {
      server.deploy(define({ n }, 2));
      await server.pipeline("p").status();
      await server.elapse(60_000);
    },
    async savepoint(server) {
      server.deploy(define({ n }, 1, 7));
      await save(server.pipeline("p"));
      server.deploy(define({ n }));
    },
  };
  for (const [name, change] of Object.entries(changes)) {
    const server = serveLocally(define({ n }));
    const p = server.pipeline("p");
    await p.send([{ k: "a", t: 0 }]);
    await p.send([{ k: "a", t: 0 }, ...Array.from({ length: 200 }, (_, t) => ({ k: "b", t }))]);
    await change(server);
    await p.advance("end");
    assert.deepEqual(
      (await values(p)).map(({ n }) => n),
      [1, 200],
      name,
    );
  }
});

test("open windows and their count can be read while a savepoint is taken", async () => {
  const p = serveLocally(thousands(t.count())).pipeline("p");
  await sendHundred(p, 0);
  const read = [];
  await save(p, "", async () => {
    const answers = [await p.call("GET", "/windows?key=a"), await p.call("GET", "/query?open=true")];
    read.push([...answers.map(({ json }) => json.items?.[0].value), (await p.status()).counts.openWindows]);
  });
  assert.deepEqual(read[0], [100, 100, 1]);
});

test("open windows have the events that a deploy found deferred, though the outbox is full", async () => {
  const sink = { name: "down", deliver: () => Promise.reject(new Error("down")) };
  const define = (aggregate, shards) =>
    t
      .pipeline("p", { shards, outboxBytes: 10 })
      .eventTime("t")
      .watermarks(t.sourceWatermarks())
      .keyBy("k")
      .window(t.tumbling(1000))
      .aggregate(aggregate)
      .sink(sink);
  const server = serveLocally(define({ n: t.count() }, 1));
  const p = server.pipeline("p");
  await p.send([{ k: "early", t: 0 }]);
  await p.status();
  await p.send(Array.from({ length: 6000 }, (_, at) => ({ k: `k${at}`, t: 5000 })));
  await p.advance(999);
  assert.equal((await p.send([{ k: "a", t: 5000 }])).status, 429);
  server.deploy(define({ n: t.count(), total: t.sum("v") }, 1));
  assert.equal((await p.status()).counts.openWindows, 6000);
});

test("a counter whose wrapsAt a deploy changes gives null for deferred events, which it has not checked", async () => {
  const server = serveLocally(thousands({ n: t.count(), rise: t.increase("v"), kept: t.increase("v") }));
  const p = server.pipeline("p");
  await sendHundred(p, 0);
  await sendHundred(p, 100);
  const [rise, kept] = [t.increase("v", { wrapsAt: 16 }), t.increase("v", { maxGap: "1d" })];
  server.deploy(thousands({ n: t.count(), rise, kept }));
  await p.advance("end");
  assert.deepEqual(await values(p), [{ n: 200, rise: null, kept: 199 }]);
});

test("the most events that can be deferred for one key survive a deploy", async () => {
  const members = Object.fromEntries(["a", "b", "c"].map((name) => [name.repeat(60), t.count()]));
  const server = serveLocally(thousands({ n: t.count(), ...members }));
  const p = server.pipeline("p");
  for (let batch = 0; batch < 13; batch++) await p.send(Array(10_000).fill({ k: "a", t: 1 }));
  server.deploy(thousands({ n: t.count() }));
  await p.advance("end");
  assert.deepEqual(await values(p), [{ n: 130_000 }]);
});

test("an erasure leaves a deferred key's text in no row", async ({ mock }) => {
  const put = mock.method(MemoryRows.prototype, "put");
  function rowsWith(text) {
    const written = new Set(put.mock.calls.map((call) => call.this.get(call.arguments[0])));
    return [...written].filter((row) => row && Buffer.from(row).includes(text)).length;
  }
  const p = serveLocally(thousands(t.count())).pipeline("p");
  // The first commit is a checkpoint, so that one key lies beside it and the other in the log.
  for (const key of ["first secret", "kept", "second secret"]) await sendHundred(p, 0, key);
  for (const key of ["second secret", "first secret"]) {
    assert.ok(rowsWith(key) > 0);
    assert.equal((await p.call("DELETE", `/keys/${key}`)).status, 200);
    assert.equal(rowsWith(key), 0, key);
  }
  await p.advance("end");
  assert.deepEqual(rows(await p.read()), [["kept", 0, 1000, 100]]);
});
