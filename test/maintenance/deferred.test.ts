import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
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
