import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, session, sliding, tumbling } from "tidegate";
import { ingest } from "../../src/ingest/ingest.ts";
import { Cloud } from "./cloud.ts";
import { Reader } from "./witnesses.ts";

const DAY_MS = 86_400_000;

function keyed(options = {}, watermarks = {}) {
  return pipeline("p", options)
    .filter((event) => !event.unwanted)
    .eventTime("at")
    .watermarks(monotonous(), watermarks)
    .keyBy("key");
}

function post(cloud, events, options = {}) {
  const batch = { source: "default", records: events.map((event, index) => ({ line: index + 1, event })), ...options };
  return cloud.finish(cloud.request((runtime) => ingest(runtime, cloud.topology.plans[0], batch)));
}

const eventsOf = (length, keys, at) => Array.from({ length }, (_, index) => ({ key: `k${index % keys}`, at }));

for (const assigner of [tumbling("1m"), sliding("10m", "10s"), session("1m")]) {
  test(`rows follow batches, not events, with ${assigner.kind}`, async (t) => {
    for (const size of [40, 1000]) {
      const cloud = new Cloud(keyed({ shards: 4 }).window(assigner).aggregate(count()));
      for (let seq = 0; seq < 70; seq++) {
        await post(cloud, eventsOf(size, 1000, seq), { sequence: { sender: "s", seq, digest: "same" } });
      }
      const perShard = cloud.usage(({ address }) => address.role === "shard").rowsWritten / (70 * 4);
      const others = cloud.usage(({ address }) => address.role !== "shard").rowsWritten / 70;
      t.diagnostic(`batches of ${size}: ${perShard.toFixed(2)} rows a shard, ${others.toFixed(2)} beside them`);
      assert.deepEqual([perShard, others].map(Math.round), [1, 1]);
    }
  });
}

for (const relays of [0, 2]) {
  for (const whenQuiet of ["hold", "advance"]) {
    test(`nothing pending costs no request, row or alarm, with ${relays} relays and "${whenQuiet}"`, async () => {
      const cloud = new Cloud(keyed({ relays }, { whenQuiet }).window(tumbling("1m")).aggregate(count()));
      await post(cloud, [...eventsOf(20, 20, 0), ...eventsOf(20, 20, 60_000)]);
      await cloud.runFor(180_000);
      const settled = cloud.usage();
      await cloud.runFor(7 * DAY_MS);
      assert.deepEqual(cloud.usage(), settled);
      await cloud.runFor(DAY_MS);
      assert.equal(cloud.usage().requests, settled.requests + 1, "one alarm clears the streams");
      await cloud.runFor(400 * DAY_MS);
      assert.equal(cloud.usage().requests, settled.requests + 2, "and one the query store");
      assert.ok([...cloud.objects.values()].every(({ alarmAt }) => alarmAt === null));
    });
  }
}

test("batches that a filter empties spread over the shards", async () => {
  const cloud = new Cloud(keyed({ shards: 4 }).window(tumbling("1m")).aggregate(count()));
  for (let batch = 0; batch < 200; batch++) await post(cloud, [{ unwanted: true }]);
  for (const index of [0, 1, 2, 3]) assert.ok(cloud.objects.get(`p/shard/${index}`).usage.requests > 25);
});

test("a request that wakes 256 quiet shards and waits for them stays within the platform's calls", async () => {
  const cloud = new Cloud(keyed({ shards: 256 }, { whenQuiet: "advance" }).window(tumbling("1s")).aggregate(count()));
  await post(cloud, eventsOf(1, 1, 0));
  await cloud.runFor(120_000);
  assert.equal((await post(cloud, eventsOf(3000, 3000, DAY_MS), { wait: true })).accepted, 3000);
});

test("a window and a result of several megabytes fit the platform's rows", async () => {
  const definition = keyed({ shards: 1 })
    .window(tumbling("1s"))
    .process((events) => Array.from(events, ({ text }) => text).join(""));
  const cloud = new Cloud(definition);
  const event = { key: "a", at: 0, text: "é".repeat(900_000) };
  await post(cloud, [event, event, event, event]);
  for (const object of cloud.objects.values()) object.evict();
  await post(cloud, [], { watermark: 1000, wait: true });
  const { results } = await cloud.finish(new Reader(cloud, definition.plan).readAll());
  assert.ok(results[0].value === event.text.repeat(4));
});
