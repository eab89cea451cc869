import assert from "node:assert/strict";
import { test } from "node:test";
import { Cloud } from "../simulation/cloud.ts";
import { atRate, counting, post, quantile, total } from "./support.ts";

const CAPACITY = 100;

/** An object has one thread, and each call takes its turn at it. */
function withCapacity(cloud) {
  const object = cloud.objectAt({ pipeline: "p", role: "coordinator", index: 0 });
  const receive = object.receive.bind(object);
  let freeAt = 0;
  object.receive = (...call) => {
    freeAt = Math.max(freeAt, cloud.scheduler.now) + 1000 / CAPACITY;
    cloud.scheduler.after(freeAt - cloud.scheduler.now, () => receive(...call));
  };
  return cloud;
}

test("at three times capacity, the excess gets 429 at once and the rest is served in time", async (t) => {
  const cloud = withCapacity(new Cloud(counting(), { isolates: 4 }));
  const all = await atRate(cloud, 3 * CAPACITY, 40, (number) => post(cloud, `v${number}`, 0));
  const steady = all.slice(all.length / 4);
  const [served, refused] = [steady.filter(({ accepted }) => accepted), steady.filter(({ accepted }) => !accepted)];
  const p99 = quantile(
    served.map(({ tookMs }) => tookMs),
    0.99,
  );
  t.diagnostic(`${(served.length / 30).toFixed(0)} of ${CAPACITY} served a second, p99 ${p99} ms`);
  assert.ok(served.length / 30 > 0.9 * CAPACITY && p99 < 3000);
  const refusals = refused.map(({ status, extra, tookMs }) => [status, extra.retryAfter, tookMs].join());
  assert.deepEqual(new Set(refusals), new Set(["429,2,0"]));

  await cloud.runFor(15_000);
  const after = await atRate(cloud, 0.8 * CAPACITY, 5, (number) => post(cloud, `w${number}`, 0));
  assert.ok(after.every(({ accepted }) => accepted === 1));
  assert.equal(await total(cloud), [...all, ...after].filter(({ accepted }) => accepted).length);
});

test("just under capacity, nothing is refused", async () => {
  const cloud = withCapacity(new Cloud(counting()));
  const answers = await atRate(cloud, 0.9 * CAPACITY, 15, (number) => post(cloud, `v${number}`, 0));
  assert.ok(answers.every(({ accepted, tookMs }) => accepted === 1 && tookMs < 1000));
});
