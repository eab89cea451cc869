import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, sourceWatermarks, tumbling } from "tidegate";
import { BriefWaits } from "../../durable-objects/watermark-coordinator/gathering/brief-waits.ts";
import { Cloud } from "../simulation/cloud.ts";
import { counting, post, total, watch } from "./support.ts";

const eventsOver = (count, more = {}) => Array.from({ length: count }, (_, key) => ({ key: `k${key % 50}`, ...more }));

for (const numbered of [true, false]) {
  test(`${numbered ? "" : "un"}numbered medium batches that come together share their calls to the shards`, async () => {
    const cloud = new Cloud(counting({ shards: 4 }));
    const calls = watch(cloud, "shard");
    const events = eventsOver(200);
    for (let round = 0; round < 40; round++) {
      const posts = [0, 1, 2, 3].map((sender) => post(cloud, `s${sender}`, numbered ? round : undefined, { events }));
      for (const { accepted, tookMs } of await cloud.finish(Promise.all(posts))) {
        assert.ok(accepted === 200 && tookMs < 50, `${accepted} events in ${tookMs} ms`);
      }
    }
    assert.ok(calls("take") < 80, `${calls("take")} calls for 160 batches`);
    assert.equal(await total(cloud), 160 * 200);
  });
}

test("a sender that is alone seldom waits for others", async (t) => {
  const cloud = new Cloud(counting());
  const { mock } = t.mock.method(BriefWaits.prototype, "note");
  for (let seq = 0; seq < 200; seq++) await cloud.finish(post(cloud, "s", seq, { events: eventsOver(101) }));
  const brief = mock.callCount();
  assert.ok(brief > 3 && brief < 15, `${brief} waits`);
});

test("a batch past 2,000 events or 256 KB goes straight to the shards", async () => {
  const cloud = new Cloud(counting());
  const calls = watch(cloud, "coordinator");
  const batches = [eventsOver(2000), eventsOver(2001), eventsOver(3, { text: "x".repeat(90_000) })];
  for (const events of batches) await cloud.finish(post(cloud, "s", undefined, { events }));
  assert.deepEqual([calls("submit"), calls("report")], [1, 2]);
  assert.equal(await total(cloud), 4004);
});

test("a batch's size leaves out the events that were dropped before their time was read", async () => {
  const before = pipeline("p").filter({ kept: true }).eventTime("at").watermarks(sourceWatermarks());
  const after = pipeline("p").eventTime("at").watermarks(sourceWatermarks()).filter({ kept: true });
  const events = [...eventsOver(5000), ...eventsOver(200, { kept: true })];
  for (const [stream, submissions] of [
    [before, 1],
    [after, 0],
  ]) {
    const cloud = new Cloud(stream.keyBy("key").window(tumbling("1h")).aggregate(count()));
    const calls = watch(cloud, "coordinator");
    const { accepted } = await cloud.finish(post(cloud, "s", undefined, { events }));
    assert.deepEqual([accepted, calls("submit"), await total(cloud)], [5200, submissions, 200]);
  }
});

test("medium batches that the coordinator has no room for go straight to the shards, and small ones still get in", async () => {
  const cloud = new Cloud(counting({ shards: 1 }), { isolates: 1 });
  const calls = watch(cloud, "coordinator");
  watch(cloud, "shard", 0, 300);
  const events = eventsOver(2, { text: "x".repeat(100_000) });
  const postAt = (ms, sender, options) => cloud.scheduler.sleep(ms).then(() => post(cloud, sender, 0, options));
  const uploads = Array.from({ length: 60 }, (_, sender) => postAt(4 * sender, `s${sender}`, { events }));
  const answers = await cloud.finish(Promise.all([...uploads, postAt(200, "small")]));
  assert.deepEqual(
    answers.map(({ accepted }) => accepted),
    [...Array(60).fill(2), 1],
  );
  assert.equal(calls("report"), 40);
  assert.ok(calls("submit") < 30, `it was offered ${calls("submit")}`);
  await cloud.runFor(1000);
  await cloud.finish(post(cloud, "later", 0, { events }));
  assert.equal(calls("report"), 40);
  assert.equal(await total(cloud), 123);
});
