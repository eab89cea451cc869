import assert from "node:assert/strict";
import { test } from "node:test";
import { coordinatorOf } from "../../src/protocol/calls.ts";
import { Cloud } from "../simulation/cloud.ts";
import { counting, post, total } from "./support.ts";

const [BOUND_MS, WINDOW_MS, BATCHES] = [5000, 30_000, 40];

/** One sender's batches, each sent as soon as the last is answered, with times that rise by 1 ms. */
async function upload(cloud, { size = 101, numbered = false, batches = BATCHES, from = 0, ...options } = {}) {
  for (let seq = from; seq < from + batches; seq++) {
    const events = Array.from({ length: size }, () => ({ at: BOUND_MS + 1 + seq }));
    await cloud.finish(post(cloud, "s", numbered ? seq : undefined, { events, ...options }));
  }
}

const coordinatorIn = (cloud) => cloud.objectAt({ pipeline: "p", role: "coordinator", index: 0 });

function statusAfterEviction(cloud) {
  coordinatorIn(cloud).evict();
  return cloud.finish(cloud.request((runtime) => coordinatorOf(runtime, cloud.topology.plans[0]).status()));
}

for (const size of [101, 2001]) {
  test(`quick batches of ${size} share the coordinator's commits, and the last is stored within 100 ms`, async () => {
    const cloud = new Cloud(counting({ shards: 1 }));
    await upload(cloud, { size });
    await cloud.runFor(100);
    const { rowsWritten } = coordinatorIn(cloud).usage;
    assert.ok(rowsWritten < BATCHES / 2, `${rowsWritten} rows`);
    assert.equal((await statusAfterEviction(cloud)).watermark, BATCHES - 1);
    assert.equal(await total(cloud), size * BATCHES);
  });
}

test("progress past a window's end outlasts an eviction, even while another source holds the watermark", async () => {
  const cloud = new Cloud(counting({ shards: 1 }, { sources: ["default", "slow"] }));
  await upload(cloud);
  await upload(cloud, { from: WINDOW_MS, batches: 1 });
  const { sources } = await statusAfterEviction(cloud);
  assert.equal(sources.find(({ id }) => id === "default").watermark, WINDOW_MS);
});

test("a source that catches up with the watermark still holds it after an eviction", async () => {
  const cloud = new Cloud(counting({ shards: 1 }));
  await upload(cloud, { source: "ahead", from: 100, batches: 1 });
  await upload(cloud);
  await upload(cloud, { from: 100, batches: 1 });
  await statusAfterEviction(cloud);
  await upload(cloud, { source: "ahead", from: 2 * WINDOW_MS, batches: 1 });
  assert.equal((await statusAfterEviction(cloud)).watermark, 100);
});

const STORED_AT_ONCE = {
  "wait=true": { batch: { wait: true } },
  "small batches": { batch: { size: 100 } },
  "gather: 0": { options: { gather: 0 } },
  'whenQuiet: "advance"': { watermarks: { whenQuiet: "advance" } },
  maxLag: { watermarks: { maxLag: "1m" } },
  maxDrift: { watermarks: { maxDrift: "1m" } },
};
for (const [name, { batch, options, watermarks }] of Object.entries(STORED_AT_ONCE)) {
  test(`with ${name}, each batch's progress is stored before its answer`, async () => {
    const cloud = new Cloud(counting({ shards: 1, ...options }, watermarks));
    await upload(cloud, batch);
    assert.ok(coordinatorIn(cloud).usage.rowsWritten >= BATCHES);
    assert.equal((await statusAfterEviction(cloud)).watermark, BATCHES - 1);
  });
}

test("a numbered medium batch whose end was not stored is recovered with its watermark", async () => {
  const cloud = new Cloud(counting({ shards: 2 }));
  await upload(cloud, { numbered: true });
  assert.ok(coordinatorIn(cloud).usage.rowsWritten < 1.5 * BATCHES);
  const { watermark, holder } = await statusAfterEviction(cloud);
  assert.deepEqual([watermark, holder.newest], [BATCHES - 1, BOUND_MS + BATCHES]);
  const events = Array.from({ length: 101 }, () => ({ at: BOUND_MS + BATCHES }));
  assert.equal((await cloud.finish(post(cloud, "s", BATCHES - 1, { events }))).duplicate, true);
  assert.equal(await total(cloud), 101 * BATCHES);
});

test("a batch's retry is a duplicate, though an unnumbered batch and an eviction came before its end was stored", async () => {
  const cloud = new Cloud(counting({ shards: 1 }));
  const events = [{ at: BOUND_MS }];
  for (const seq of [0, 1, 2]) await cloud.finish(post(cloud, "s", seq, { events }));
  const shard = cloud.objectAt({ pipeline: "p", role: "shard", index: 0 });
  const receive = shard.receive;
  shard.receive = (...call) => {
    shard.receive = receive;
    coordinatorIn(cloud).evict();
    return shard.receive(...call);
  };
  await upload(cloud, { batches: 1 });
  assert.equal((await cloud.finish(post(cloud, "s", 2, { events }))).duplicate, true);
  assert.equal(await total(cloud), 3 + 101);
});
