import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, sourceWatermarks, sum, tumbling } from "tidegate";
import { serveLocally } from "../support/local.ts";

const countsWith = (options) =>
  pipeline("counts", options)
    .eventTime("t")
    .watermarks(sourceWatermarks())
    .keyBy("k")
    .window(tumbling(10))
    .aggregate(count());
const totalsOf = (counts) => pipeline("totals").from(counts).windowAll(tumbling(100)).aggregate(sum("value"));
const values = (items) => items.map(({ value }) => value);
const EVENTS = ["a", "a", "b"].map((k) => ({ k, t: 1 }));

test("results that are not kept reach the next pipeline, and the other streams are kept", async () => {
  const server = serveLocally(totalsOf(countsWith({ keepResults: false })));
  const counts = server.pipeline("counts");
  await counts.send(EVENTS, { watermark: 9 });
  await counts.send([{ k: "a", t: 2 }, { t: 3 }]);
  await counts.advance("end");
  assert.deepEqual(values(await server.pipeline("totals").read()), [3]);
  assert.deepEqual([(await counts.read("late")).length, (await counts.read("rejected")).length], [1, 1]);
  for (const path of ["/results", "/query"]) {
    const { status, json } = await counts.call("GET", path);
    assert.equal(status, 400);
    assert.match(json.detail, /keepResults: false/);
  }
});

test("a sink gets results that are not kept, and the feed has only those after a deploy that keeps them", async () => {
  const sunk = [];
  const sinking = (keepResults) => countsWith({ keepResults }).sink(({ items }) => void sunk.push(...items));
  const server = serveLocally(sinking(false));
  const counts = server.pipeline("counts");
  await counts.send(EVENTS, { watermark: 9 });
  await server.elapse(10_000);
  server.deploy(sinking(true));
  await counts.send(Array(5).fill({ k: "a", t: 11 }), { watermark: 19 });
  await server.elapse(10_000);
  assert.deepEqual(values(sunk).sort(), [1, 2, 5]);
  assert.deepEqual(values(await counts.read()), [5]);
});

test("results that nothing would take must be kept", () => {
  const counts = countsWith({ keepResults: false });
  assert.throws(() => serveLocally(counts), /they would be lost/);
  assert.throws(() => serveLocally(counts.sink(() => {}, { stream: "late" })), /they would be lost/);
  assert.throws(() => countsWith({ keepResults: "no" }), /keepResults is "no", but must be true or false/);
});
