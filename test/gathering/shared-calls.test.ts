import assert from "node:assert/strict";
import { test } from "node:test";
import { ingest } from "../../src/ingest/ingest.ts";
import { Cloud } from "../simulation/cloud.ts";
import { atRate, counting, fleet, post, total, watch } from "./support.ts";

function sharingCloud(fewestUnanswered, plan = counting()) {
  const cloud = new Cloud(plan, { isolates: 1 });
  cloud.sharing = { fewestUnanswered, waitMs: 5 };
  return { cloud, calls: watch(cloud, "coordinator") };
}

test("a busy isolate's batches share their calls, and a calm one's do not", async () => {
  const busy = sharingCloud(64);
  const answers = await atRate(busy.cloud, 2000, 2, fleet(busy.cloud, 4000));
  assert.ok(answers.every(({ accepted }) => accepted === 1));
  const made = busy.calls("submit") + busy.calls("submitAll");
  assert.ok(made < 1200, `${made} calls for 4,000 batches`);
  assert.equal(await total(busy.cloud), 4000);

  const calm = sharingCloud(64);
  await atRate(calm.cloud, 100, 3, fleet(calm.cloud, 300));
  assert.deepEqual([calm.calls("submit"), calm.calls("submitAll")], [300, 0]);
});

test("a shared call takes 32 batches at most, and none that asks to wait", async () => {
  const { cloud, calls } = sharingCloud(1);
  await cloud.finish(post(cloud, "first", 0, { wait: true }));
  await cloud.finish(Promise.all(Array.from({ length: 65 }, (_, sender) => post(cloud, `s${sender}`, 0))));
  assert.deepEqual([calls("submit"), calls("submitAll"), await total(cloud)], [1, 3, 66]);
});

test("each batch of a shared call has its own answer, and one that is refused fails alone", async () => {
  const { cloud, calls } = sharingCloud(1);
  await cloud.finish(Promise.all([post(cloud, "again", 0), post(cloud, "other", 0)]));
  const [again, other, fresh] = await cloud.finish(
    Promise.all([
      post(cloud, "again", 0),
      post(cloud, "other", 0, { digest: "other content" }),
      post(cloud, "fresh", 0, { events: [{}, {}] }),
    ]),
  );
  assert.deepEqual([again.duplicate, other.status, fresh.accepted, fresh.duplicate], [true, 409, 2, false]);
  assert.deepEqual([calls("submitAll"), calls("submit"), await total(cloud)], [2, 0, 4]);
});

for (const role of ["coordinator", "shard"]) {
  test(`an overloaded ${role} is not called again for each batch`, async () => {
    const { cloud } = sharingCloud(1, counting({ shards: 1 }));
    await cloud.finish(post(cloud, "first", 0));
    await cloud.runFor(60_000);
    let calls = 0;
    cloud.objectAt({ pipeline: "p", role, index: 0 }).receive = (_method, _args, reply) => {
      calls++;
      reply({ error: Object.assign(new Error("overloaded"), { overloaded: true }) });
    };
    const answers = await cloud.finish(Promise.all(["a", "b", "c"].map((sender) => post(cloud, sender, 0))));
    const refusals = answers.map(({ status, extra }) => [status, extra.retryAfter].join());
    assert.deepEqual([refusals, calls], [Array(3).fill("503,5"), 1]);
  });
}

test("a slow shard's batches are not sent twice, and a very slow one's get the first answer", async () => {
  for (const [delayMs, repeats] of [
    [5000, 0],
    [12_000, 3],
  ]) {
    const { cloud, calls } = sharingCloud(1, counting({ shards: 1 }));
    await cloud.finish(post(cloud, "first", 0, { wait: true }));
    watch(cloud, "shard", 0, delayMs);
    const answers = await cloud.finish(Promise.all(["a", "b", "c"].map((sender) => post(cloud, sender, 0))));
    assert.ok(answers.every(({ accepted, tookMs }) => accepted === 1 && tookMs < delayMs + 1000));
    await cloud.runFor(60_000);
    assert.deepEqual([calls("submit"), await total(cloud)], [1 + repeats, 4]);
  }
});

for (const [moment, diesAtMs, shared] of [
  ["before it makes the call", 3, 0],
  ["during the call", 6, 1],
]) {
  for (const seq of [0, undefined]) {
    const kind = seq === undefined ? "unnumbered" : "numbered";
    test(`${kind} batches count once if the request that calls for them dies ${moment}`, async () => {
      const { cloud, calls } = sharingCloud(1);
      await cloud.finish(post(cloud, "first", 0, { wait: true }));
      const caller = cloud.spawn();
      ingest(caller.runtime, cloud.topology.plans[0], { source: "default", records: [] });
      cloud.scheduler.after(diesAtMs, () => Object.assign(caller, { alive: false }));
      const postAt = (ms, sender) => cloud.scheduler.sleep(ms).then(() => post(cloud, sender, seq));
      const [a, b, later] = await cloud.finish(Promise.all([postAt(1, "a"), postAt(2, "b"), postAt(200, "later")]));
      for (const { accepted, duplicate, tookMs } of [a, b]) {
        assert.deepEqual([accepted, duplicate], [1, false]);
        assert.ok(tookMs > 10_000 && tookMs < 11_000, `${tookMs} ms`);
      }
      assert.ok(later.tookMs < 1000, `${later.tookMs} ms`);
      assert.deepEqual([calls("submitAll"), calls("submit"), await total(cloud)], [shared + 1, 3, 4]);
    });
  }
}
