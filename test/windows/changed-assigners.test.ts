import assert from "node:assert/strict";
import { test } from "node:test";
import { calendar, count, cumulating, session, sliding, tumbling } from "tidegate";
import { pack, shardOf } from "../engine/shard.ts";
import { at, keyed, NOW, resultsOf, run } from "./common.ts";

/** The windows that a watermark of 40 closes, after events at 1, 3 and 27. */
function closedBy(assigner, finish = (windows) => windows.aggregate(count())) {
  const pipeline = finish(keyed().window(assigner));
  const shard = shardOf(pipeline, true);
  shard.engine.ingest({ events: pack(pipeline, at(1, 3, 27)), source: "default" }, NOW);
  const { a = [] } = shard.run((engine) => engine.advance(40));
  return a.map(({ json }) => JSON.parse(json)).map(({ start, end, value }) => `${start}-${end}: ${value}`);
}

const tens = (time) => [{ start: time - (time % 10), end: time - (time % 10) + 10 }];
const localDays = calendar("day", { zone: () => "Europe/Berlin" });
const ORIGINALS = [
  ...[tumbling(100), sliding(100, 50), session(100), calendar("day"), localDays],
  ...[cumulating("1m", "1s"), cumulating(localDays, "1h")],
];

test("a copy of a built-in assigner with another assign is run as written", () => {
  const listing = (windows) => windows.process((events) => [...events].length);
  for (const original of ORIGINALS) {
    for (const finish of [undefined, listing])
      assert.deepEqual(closedBy({ ...original, assign: tens }, finish), ["0-10: 2", "20-30: 1"], original.kind);
  }
});

test("a copy's assign gets the event, though the original's needed none", () => {
  for (const original of ORIGINALS) {
    const assign = (_time, event) => (event.t === 27 ? tens(27) : tens(0));
    assert.deepEqual(closedBy({ ...original, assign }), ["0-10: 2", "20-30: 1"], original.kind);
  }
});

test("a copy's window closes at its own end, which is none of the original's", async () => {
  const copy = { ...tumbling(100), assign: tens };
  const running = run(keyed().window(copy).aggregate(count()));
  await running.send(at(1, 3), { watermark: 4 });
  await running.send(at(27), { watermark: 9 });
  assert.deepEqual(await resultsOf(running, "start", "end", "value"), [[0, 10, 2]]);
});

test("a copy of tumbling that merges is run as written", () => {
  assert.deepEqual(closedBy({ ...tumbling(20), merge: "touching" }), ["0-40: 3"]);
});

test("a changed copy of a session with a max is refused, since the max is counted from the original's windows", () => {
  assert.throws(() => keyed().window({ ...session(5, { max: 50 }), assign: tens }), /cannot change assign or merge/);
});

test("cumulating refuses a changed copy as its period", () => {
  for (const original of [tumbling("1d"), localDays])
    assert.throws(() => cumulating({ ...original, assign: tens }, "1h"), /not a copy with another assign or merge/);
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
