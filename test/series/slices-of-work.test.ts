import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { bareEngine } from "../windows/engine.ts";
import { keyed, NOW, readings } from "./support.ts";

const rise = t.increase("v");
const SHAPES = {
  slices: [t.sliding(4000, 10), { rise }],
  "separate windows": [t.sliding(4000, 10), { rise, n: { ...t.count(), ordered: true } }],
  steps: [t.cumulating(8000, 10), { rise }],
};

/** The results of one late reading, slice by slice. */
function revisions(assigner, record, padding) {
  const windows = keyed().window(assigner).allowedLateness(100_000);
  const shard = bareEngine(
    windows.aggregate(record, (value) => [value.rise, "x".repeat(padding)]),
    NOW,
  );
  shard.take({ events: readings([0, 10], [7000, 20]), watermark: 20_000 });
  shard.ingest(readings([3000, 15]));
  const slices = [shard.engine.drain()];
  for (let isDone = false; !isDone; slices.push(shard.engine.drain())) isDone = shard.engine.fireDue(NOW);
  return slices;
}

for (const [name, [assigner, record]] of Object.entries(SHAPES)) {
  test(`${name}: what one late reading revises comes in bounded slices, and is what one slice would give`, () => {
    const [atOnce, sliced] = [revisions(assigner, record, 0), revisions(assigner, record, 15_000)];
    const brief = ({ json }) => json.replace(/"x+"/, '""');
    assert.ok(atOnce[0].length >= 500);
    assert.deepEqual(sliced.flat().map(brief), atOnce[0].map(brief));
    for (const slice of sliced) assert.ok(slice.reduce((chars, { json }) => chars + json.length, 0) < 4_300_000);
  });
}
