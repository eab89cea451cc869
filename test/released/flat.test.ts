// Flat keys as format 2 stores them. `--record` made the last fixture, and never overwrites it.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { session, sliding, sum, tumbling } from "tidegate";
import { pack } from "../engine/shard.ts";
import { keyed, NOW, times } from "../windows/common.ts";
import { openEngine } from "./engine-rows.ts";

/** They differ in the form of a sliding window's chunks. */
const FIXTURES = ["flat.json", "flat-short-chunks.json"];
const pathOf = (fixture) => `${import.meta.dirname}/format-2/${fixture}`;

/** A key has a 2 at each of the `times`, and the watermark is 249. The `values` are those of its open windows. */
const CASES = {
  slices: {
    define: (latenessMs) => keyed().window(sliding(300, 10)).allowedLateness(latenessMs).aggregate(sum("v")),
    times: Array.from({ length: 27 }, (_, slice) => 10 * slice),
    values: [52, 54, 54, 54, 54, ...Array.from({ length: 26 }, (_, gone) => 52 - 2 * gone)],
  },
  sessions: {
    define: (latenessMs) => keyed().window(session(10)).allowedLateness(latenessMs).aggregate(sum("v")),
    times: [0, 238, 245, 252, 300],
    values: [6, 2],
  },
  events: {
    define: (latenessMs) => keyed().window(tumbling(100)).allowedLateness(latenessMs).process(times),
    times: [0, 260, 240, 300],
    values: [[260, 240], [300]],
  },
};

function record({ define, times }) {
  const { journal, engine, stored, resultsBy } = openEngine(define(0));
  const events = times.map((t) => ({ key: "a", t, v: 2 }));
  engine.ingest({ events: pack(define(0), events), source: "default" }, NOW);
  resultsBy(249);
  journal.commit(NOW);
  return stored();
}

if (process.argv.includes("--record")) {
  const fixture = Object.fromEntries(Object.entries(CASES).map(([name, each]) => [name, record(each)]));
  writeFileSync(pathOf(FIXTURES.at(-1)), `${JSON.stringify(fixture, null, 2)}\n`, { flag: "wx" });
}

const storedIn = (fixture) =>
  Object.entries(JSON.parse(readFileSync(pathOf(fixture), "utf8"))).map((entry) => [fixture, ...entry]);

for (const [fixture, name, stored] of FIXTURES.flatMap(storedIn)) {
  test(`format-2, ${fixture}: a key's flat ${name} give their results, also under the general operator`, () => {
    for (const latenessMs of [0, 5]) {
      const { journal, resultsBy } = openEngine(CASES[name].define(latenessMs), stored);
      assert.match(journal.tables.keys.get("a"), /^\[\["f"/);
      assert.deepEqual(
        resultsBy().map(({ value }) => value),
        CASES[name].values,
      );
    }
  });
}
