import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, session, sliding, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { sampleOf } from "../../src/edge/monitoring/sample.ts";

function watched(assigner, options = {}) {
  const counts = pipeline("counts", options)
    .eventTime("at")
    .watermarks(monotonous())
    .keyBy("key")
    .window(assigner)
    .aggregate(count());
  const run = testPipeline(counts);
  return { run, sample: (query = {}) => sampleOf(run.world, counts.plan, { since: 0, ...query }) };
}

const manyKeys = (total) => Array.from({ length: total }, (_, at) => ({ key: `k${at}`, at }));

test("events are sampled only while someone looks, and without their content", async () => {
  const { run, sample } = watched(tumbling(1000));
  await run.send([{ key: "a", at: 1 }]);
  assert.deepEqual((await sample()).events, []);
  await run.send([{ key: "a", at: 1500, password: "swordfish" }], { source: "gate" });
  const { events, layout, now } = await sample();
  const windows = [{ start: 1000, end: 2000 }];
  assert.deepEqual(events, [
    { id: events[0].id, key: "a", timestamp: 1500, source: "gate", arrivedAt: now, watermark: 0, windows },
  ]);
  assert.deepEqual(layout, {
    merging: false,
    sizeMs: 1000,
    slideMs: 1000,
    fields: ["at", "key"],
    timeField: "at",
    keyField: "key",
  });
  assert.deepEqual((await sample({ since: now + 1 })).events, []);
  await run.elapse("11s");
  await run.send([{ key: "a", at: 1600 }]);
  assert.deepEqual((await sample()).events, []);
});

test("a sample stays small, however many events and windows there are", async () => {
  const { run, sample } = watched(sliding(50_000, 1));
  await sample();
  for (let batch = 0; batch < 5; batch++) await run.send(manyKeys(1000).map(({ key }) => ({ key, at: 0 })));
  const { events } = await sample();
  assert.equal(events.length, 300);
  assert.equal(new Set(events.map(({ id }) => id)).size, 300);
  assert.deepEqual(
    events[0].windows.map(({ end }) => end),
    [1, 2, 3, 4, 5, 6, 7, 8],
  );
});

test("an event's windows leave out the expired ones, and follow an assigner that reads the event", async () => {
  const slides = watched(sliding(30, 10));
  await slides.run.advance(19);
  await slides.sample();
  await slides.run.send([{ key: "a", at: 5 }]);
  assert.deepEqual((await slides.sample()).events[0].windows, [{ start: 0, end: 30 }]);

  const { run, sample } = watched(session((event) => event.gap));
  await sample();
  await run.send([
    { key: "a", at: 5, gap: 70 },
    { key: "a", at: 6, gap: "nonsense" },
  ]);
  assert.deepEqual(
    (await sample()).events.map(({ windows }) => windows),
    [[{ start: 5, end: 75 }], []],
  );
});

test("a stream's tail skips to its newest items, then goes on from its cursor", async () => {
  const { run, sample } = watched(tumbling(1000), { shards: 1 });
  await run.send(manyKeys(500));
  await run.send([{ key: "next", at: 1000 }]);
  const { results } = await sample();
  assert.equal(results.items.length, 200);
  assert.equal(results.restarted, false);
  assert.deepEqual((await sample({ results: results.cursor })).results.items, []);
  await run.advance("end");
  const keysOf = async (query) => (await sample(query)).results.items.map(({ key }) => key);
  assert.deepEqual(await keysOf({ results: results.cursor }), ["next"]);
  assert.deepEqual(await keysOf({ key: "k0" }), ["k0"]);
  assert.equal((await sample({ results: "earlier.16.3" })).results.restarted, true);
});

test("a tail starts at the oldest item kept when retention has dropped the rest", async () => {
  const { run, sample } = watched(tumbling(1000), { retention: { age: "1m" } });
  await run.send([...manyKeys(300), { key: "kept", at: 1000 }]);
  await run.elapse("2m");
  await run.advance("end");
  assert.deepEqual(
    (await sample()).results.items.map(({ key }) => key),
    ["kept"],
  );
});
