// Whole deferred events as format 2 stores them. `--record` made the fixture, and never overwrites it.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { pipeline, sourceWatermarks, tumbling } from "tidegate";
import { Packer } from "../../src/engine/batch.ts";
import { NOW } from "../windows/common.ts";
import { openEngine } from "./engine-rows.ts";

const FIXTURE = `${import.meta.dirname}/format-2/whole-events.json`;
const KEYS = ["a", "b", "c", "d", "", "Zürich"];
const input = (name) => pipeline(name).eventTime("t").watermarks(sourceWatermarks()).share();
const joined = pipeline("joined")
  .from(input("left"))
  .keyBy("key")
  .coGroup(input("right"), { on: "key", window: tumbling(10) }, (lefts, rights) => [[...lefts], [...rights]]);

/** The first batch lies beside a checkpoint, and the second in the log. Their events before 10 have given their results. */
function record() {
  const { journal, engine, stored, resultsBy } = openEngine(joined);
  for (const side of [0, 1]) {
    const packer = new Packer();
    for (const key of KEYS) {
      const place = packer.addKey(key);
      for (const timestamp of [12, 3, 11]) {
        packer.add(place, { timestamp, nanos: side, line: 1, text: `"${key} ${timestamp + side}"`, side });
      }
    }
    engine.ingest({ events: packer.pack(), source: "default" }, NOW);
    if (side === 0) journal.checkpoint(NOW);
  }
  resultsBy(9);
  journal.commit(NOW);
  return stored();
}

if (process.argv.includes("--record")) writeFileSync(FIXTURE, `${JSON.stringify(record(), null, 2)}\n`, { flag: "wx" });

test("format-2: whole deferred events reach their windows, but not those that have been fed", () => {
  const { engine, resultsBy } = openEngine(joined, JSON.parse(readFileSync(FIXTURE, "utf8")));
  assert.ok(engine.isBehind);
  const sidesOf = (key) => [
    [`${key} 12`, `${key} 11`],
    [`${key} 13`, `${key} 12`],
  ];
  assert.deepEqual(
    resultsBy().map(({ key, value }) => [key, value]),
    KEYS.map((key) => [key, sidesOf(key)]),
  );
});
