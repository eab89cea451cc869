import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { unpackParts } from "../../src/storage/parts/unpack.ts";
import { seeded } from "../support/random.ts";
import { restore, save } from "../support/savepoints.ts";
import { eventually, scratch, serve } from "../support/server.ts";

const KEYS = 20_000;
/** Long names make a large table of few keys. */
const nameOf = (index) => `<${index}>`.padEnd(600, index % 1000 === 0 ? "é" : "-");
const define = (shards) => `["p", "copy"].map((name) => pipeline(name, { shards: ${shards} })
  .eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling("1d")).aggregate(sum("v")))`;

/** The layers that the stopped objects list, and whether any of their rows has some text. */
function inspect(state, text) {
  const found = { layers: 0, hasText: false };
  for (const file of globSync(`${state}/**/*WindowShard/*.sqlite`)) {
    const database = new DatabaseSync(file);
    for (const { name } of database.prepare("SELECT name FROM sqlite_master WHERE name LIKE 'tidegate%'").all()) {
      for (const { id, ...blobs } of database.prepare(`SELECT * FROM ${name}`).iterate()) {
        const bytes = blobs.bytes ? Buffer.from(blobs.bytes) : unpackParts(Object.values(blobs), 2).text;
        found.hasText ||= bytes.includes(text);
        if (id === 0) found.layers += JSON.parse(bytes).layers[0]?.layers.length ?? 0;
      }
    }
    database.close();
  }
  return found;
}

test("a shard with layers keeps every sum through evictions, an erasure, a savepoint and a change of shards", async () => {
  const [state, random, sums] = [scratch(), seeded(1), new Map()];
  let server = await serve(define(1), { state });
  async function send(indexes) {
    const events = indexes.map((index) => ({ k: nameOf(index), t: 1, v: random.int(1, 99) }));
    assert.equal((await server.pipeline("p").send(events)).status, 200);
    for (const { k, v } of events) sums.set(k, (sums.get(k) ?? 0) + v);
  }
  const scattered = () => [7, ...Array.from({ length: 400 }, () => random.int(0, KEYS - 1))];
  async function restart(shards) {
    await server.stop();
    const found = inspect(state, "<7>");
    server = await serve(define(shards), { state });
    return found;
  }

  for (let from = 0; from < KEYS; from += 2000) await send(Array.from({ length: 2000 }, (_, at) => from + at));
  for (let round = 1; round <= 24; round++) {
    await send(scattered());
    const { items } = (await server.pipeline("p").call("GET", `/windows?key=${nameOf(7)}`)).json;
    assert.equal(items[0].value, sums.get(nameOf(7)));
    if (round % 7 === 0) await server.evict("p");
  }
  const before = await restart(1);
  assert.ok(before.layers > 1 && before.hasText, JSON.stringify(before));

  assert.equal((await server.pipeline("p").call("DELETE", `/keys/${encodeURIComponent(nameOf(7))}`)).status, 200);
  sums.delete(nameOf(7));
  const after = await restart(1);
  assert.ok(after.layers > 1 && !after.hasText, JSON.stringify(after));

  const [savepoint, savedSums] = [await save(server.pipeline("p")), new Map(sums)];
  await restart(2);
  await send(scattered());
  await eventually(async () => (await server.pipeline("p").status()).rescaling.length === 0, 60_000);
  await restore(server.pipeline("copy"), savepoint);
  for (const [name, expected] of Object.entries({ p: sums, copy: savedSums })) {
    const pipeline = server.pipeline(name);
    assert.equal((await pipeline.advance("end")).status, 200);
    const results = await pipeline.read();
    assert.equal(results.length, expected.size);
    for (const { key, value } of results) assert.equal(value, expected.get(key));
  }
});
