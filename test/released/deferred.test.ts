// Deferred events as format 2 stores them. `--record` made the fixture, and never overwrites it.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { count, increase, sum, tumbling } from "tidegate";
import { Packer } from "../../src/engine/batch.ts";
import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import { ENGINE_TABLES, Engine, emptyEngineMemo } from "../../src/engine/engine.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { keyed, NOW } from "../windows/common.ts";

const FIXTURE = `${import.meta.dirname}/format-2/deferred.json`;
const { plan } = keyed()
  .window(tumbling(1000))
  .aggregate({ n: count(), rise: increase("v"), total: sum("v") });

function open(rows) {
  const caches = createCaches();
  const journal = new Journal(new Disk(rows), caches.pages, ENGINE_TABLES, emptyEngineMemo);
  return { journal, engine: new Engine(plan, journal.memo, journal.tables, caches.keys, journal) };
}

/** Three batches, in which each key's `v` counts up to 30. The first two lie beside a checkpoint, and the last in the log. */
function record(isFiled) {
  const rows = new MemoryRows();
  const { journal, engine } = open(rows);
  for (const first of [1, 11, 21]) {
    const packer = new Packer();
    for (const place of ["a", "Zürich"].map((key) => packer.addKey(key))) {
      for (let v = first; v < first + 10; v++)
        packer.add(place, { timestamp: v, line: 1, text: "", measurements: [v, v] });
    }
    engine.ingest({ events: packer.pack(), source: "default" }, NOW);
    if (first === 21 && isFiled) fileDeferred(journal.memo, journal.appendix, journal.tables.keys);
    journal[first === 11 ? "checkpoint" : "commit"](NOW);
  }
  const stored = {};
  for (let id = rows.firstId(0, Infinity); id !== undefined; id = rows.firstId(id + 1, Infinity)) {
    stored[id] = Buffer.from(rows.get(id)).toString("base64");
  }
  return stored;
}

if (process.argv.includes("--record")) {
  const fixture = { "in the appendix": record(false), "with their keys": record(true) };
  writeFileSync(FIXTURE, `${JSON.stringify(fixture, null, 2)}\n`, { flag: "wx" });
}

for (const [where, stored] of Object.entries(JSON.parse(readFileSync(FIXTURE, "utf8")))) {
  test(`format-2: deferred events that lie ${where} reach their windows`, () => {
    const rows = new MemoryRows();
    for (const [id, bytes] of Object.entries(stored))
      rows.put(Number(id), new Uint8Array(Buffer.from(bytes, "base64")));
    const { engine } = open(rows);
    assert.ok(engine.isBehind);
    engine.advance(END_OF_TIME);
    while (!engine.fireDue(NOW));
    const results = engine.drain().map(({ json }) => JSON.parse(json));
    const value = { n: 30, rise: 29, total: 465 };
    assert.deepEqual(Object.fromEntries(results.map(({ key, value }) => [key, value])), { a: value, Zürich: value });
  });
}
