// Deferred events as format 2 stores them. `--record` made the fixture, and never overwrites it.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { count, increase, sum, tumbling } from "tidegate";
import { Packer } from "../../src/engine/batch.ts";
import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import { keyed, NOW } from "../windows/common.ts";
import { openEngine } from "./engine-rows.ts";

const FIXTURE = `${import.meta.dirname}/format-2/deferred.json`;
const pipeline = keyed()
  .window(tumbling(1000))
  .aggregate({ n: count(), rise: increase("v"), total: sum("v") });

/** Three batches, in which each key's `v` counts up to 30. The first two lie beside a checkpoint, and the last in the log. */
function record(isFiled) {
  const { journal, engine, stored } = openEngine(pipeline);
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
  return stored();
}

if (process.argv.includes("--record")) {
  const fixture = { "in the appendix": record(false), "with their keys": record(true) };
  writeFileSync(FIXTURE, `${JSON.stringify(fixture, null, 2)}\n`, { flag: "wx" });
}

for (const [where, stored] of Object.entries(JSON.parse(readFileSync(FIXTURE, "utf8")))) {
  test(`format-2: deferred events that lie ${where} reach their windows`, () => {
    const { engine, resultsBy } = openEngine(pipeline, stored);
    assert.ok(engine.isBehind);
    const results = resultsBy();
    const value = { n: 30, rise: 29, total: 465 };
    assert.deepEqual(Object.fromEntries(results.map(({ key, value }) => [key, value])), { a: value, Zürich: value });
  });
}
