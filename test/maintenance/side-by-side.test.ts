// In workerd, with one definition at the edge and another in the objects, as for some minutes after a deploy.
import assert from "node:assert/strict";
import { test } from "node:test";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { restore, save } from "../support/savepoints.ts";
import { pipelineAt, rows, scratch } from "../support/server.ts";

const define = (shards, field) =>
  `t.pipeline("p", { shards: ${shards} }).eventTime("t").watermarks(t.sourceWatermarks())
    .keyBy("k").window(t.tumbling(10)).aggregate({ n: t.count(), total: t.sum("${field}") })`;
const events = (t) => [..."abcdefgh"].map((k) => ({ k, t, v: 1, w: 100 }));

async function during(state, edge, objects, work) {
  const script = await bundle(`import * as t from "tidegate";
    import { createWorker } from "tidegate/worker";
    export const { WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(${objects});
    export default createWorker(${edge}).app;`);
  const server = await startWorker(script, { state });
  return work(pipelineAt(server.url("p"))).finally(server.stop);
}

function assertAsksForRetry({ status, headers, json }, difference) {
  assert.deepEqual([status, headers.get("retry-after"), json.deploying], [503, "2", true]);
  assert.match(json.detail, difference);
}

test("objects that are behind neither take a batch nor a restore, and both go through once they have caught up", async () => {
  const state = scratch();
  const [old, next] = [define(2, "v"), define(5, "w")];
  await during(state, old, old, ({ send }) => send(events(1)));
  const saved = await during(state, next, old, async (p) => {
    assertAsksForRetry(await p.send(events(2), { sender: "s", seq: 0 }), /shards 2, not 5/);
    assert.equal((await p.status()).counts.events, 8);
    const lines = await save(p);
    assert.equal((await p.call("POST", "/reset")).status, 200);
    assertAsksForRetry(await p.call("POST", "/restore", lines[0]), /shards 2, not 5/);
    return lines;
  });
  await during(state, next, next, async (p) => {
    await restore(p, saved);
    assert.equal((await p.send([...events(2), ...events(11)], { sender: "s", seq: 0 })).status, 200);
    await p.advance("end");
    const values = rows(await p.read()).map((row) => row[3]);
    assert.deepEqual(values, [...Array(8).fill({ n: 2, total: null }), ...Array(8).fill({ n: 1, total: 100 })]);
  });
});

test("numbers that an edge read for one field are never added to another", async () => {
  await during(undefined, define(2, "v"), define(2, "w"), async (p) => {
    assertAsksForRetry(await p.send(events(1)), /total: sum\("w"\) }, not .*total: sum\("v"\)/);
  });
});
