import assert from "node:assert/strict";
import { test } from "node:test";
import { calendar, count, cumulating, session } from "tidegate";
import { pack, shardOf } from "../engine/shard.ts";
import { at, keyed, NOW } from "./common.ts";

/** The windows that a watermark of 40 closes, after events at 1, 3 and 27. */
function closedBy(assigner) {
  const pipeline = keyed().window(assigner).aggregate(count());
  const shard = shardOf(pipeline, true);
  shard.engine.ingest({ events: pack(pipeline, at(1, 3, 27)), source: "default" }, NOW);
  const { a = [] } = shard.run((engine) => engine.advance(40));
  return a.map(({ json }) => JSON.parse(json)).map(({ start, end, value }) => `${start}-${end}: ${value}`);
}

test("a copy of a built-in assigner with another assign is run as written", () => {
  const assign = (time) => [{ start: time - (time % 10), end: time - (time % 10) + 10 }];
  for (const original of [session(100), calendar("day"), cumulating("1m", "1s")]) {
    assert.deepEqual(closedBy({ ...original, assign }), ["0-10: 2", "20-30: 1"], original.kind);
  }
});

test("a copy of a session with another merge is run as written", () => {
  assert.deepEqual(closedBy({ ...session(5), merge: () => [] }), ["1-6: 1", "3-8: 1", "27-32: 1"]);
});

test("a copy of a session that changes neither keeps its gap", () => {
  const { plan } = keyed()
    .window({ ...session(5), kind: "visits" })
    .aggregate(count());
  assert.equal(plan.operation.assigner.sessions.gapMs, 5);
});
