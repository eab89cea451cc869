import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { BATCHES_REMEMBERED, MAX_BACKLOG } from "../../durable-objects/watermark-coordinator/senders.ts";
import { acceptBatch } from "../../src/edge/batches/accept.ts";
import { Problem } from "../../src/support/errors.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import { counting, isShard, NOW, on, rigUp } from "./rig.ts";

const as = (seq) => ({ sender: "s", seq: String(seq) });

for (const relays of [0, 3]) {
  describe(`with ${relays} relays`, () => {
    const start = (watermarks = {}) => rigUp(counting({ relays }, watermarks));

    test("a batch that reached only some shards moves no watermark, and its retry completes it", async () => {
      const rig = start();
      const events = [on(0, 10), on(1, 20), { key: "no time" }];
      rig.cutOff(isShard(1));
      await assert.rejects(rig.post(events, as(0)), { status: 503 });
      assert.equal(await rig.watermark(), START_OF_TIME);
      rig.cutOff();
      rig.harness.evict();
      const answer = await rig.post(events, as(0));
      assert.deepEqual([answer.accepted, answer.rejected.length, answer.duplicate], [2, 1, false]);
      assert.deepEqual(await rig.post(events, as(0)), { ...answer, duplicate: true });
      assert.equal(await rig.total(), 2);
      assert.equal((await rig.harness.rejected()).length, 1);
    });

    test("other content under a used seq is refused whole, though it is for other shards", async () => {
      const rig = start();
      await rig.post([on(0)], as(0));
      await assert.rejects(rig.post([on(1), on(2)], as(0)), { status: 409, extra: { nextSeq: 1 } });
      rig.cutOff(isShard(3));
      await assert.rejects(rig.post([on(3)], as(1)), { status: 503 });
      await assert.rejects(rig.post([on(2)], as(1)), { status: 409 });
      rig.cutOff();
      assert.equal(await rig.total(), 1);
    });

    test("a seq too old to tell is refused, and the oldest one remembered is a duplicate", async () => {
      const rig = start();
      for (let seq = 0; seq <= BATCHES_REMEMBERED; seq++) await rig.post([on(0)], as(seq));
      await assert.rejects(rig.post([on(0)], as(0)), { status: 409, extra: { tooOld: true } });
      assert.equal((await rig.post([on(0)], as(1))).duplicate, true);
      assert.equal(await rig.total(), BATCHES_REMEMBERED + 1);
    });

    test("a retry is known for seven days", async () => {
      const rig = start();
      await rig.post([on(0)], as(0));
      await rig.harness.elapse(7 * 86_400_000 - 1);
      for (let other = 0; other < 200; other++) await rig.post([], { sender: `other${other}`, seq: "0" });
      assert.equal((await rig.post([on(0)], as(0))).duplicate, true);
    });

    test("a batch that overtakes another moves no watermark until the gap fills", async () => {
      const rig = start();
      await rig.post([on(0, 5000)], { ...as(1), wait: "true" });
      assert.equal(await rig.watermark(), START_OF_TIME);
      assert.equal((await rig.post([on(1, 10)], as(0))).late, 0);
      assert.equal(await rig.watermark(), 4999);
    });

    test("a gap is given up after idleAfter, and its batch is still taken once", async () => {
      const rig = start({ idleAfter: "10s" });
      await rig.post([on(0, 5000)], as(1));
      await rig.harness.elapse(9999);
      assert.equal(await rig.watermark(), START_OF_TIME);
      await rig.harness.elapse(1);
      assert.equal(await rig.watermark(), 4999);
      assert.equal((await rig.post([on(1, 10)], as(0))).late, 1);
      assert.equal((await rig.post([on(1, 10)], as(0))).late, 1);
      assert.equal((await rig.harness.late()).length, 1);
    });

    test("a gap is not given up while its batch is being retried", async () => {
      const rig = start({ idleAfter: "10s" });
      await rig.post([on(0, 5000)], as(1));
      rig.cutOff(isShard(1));
      for (let tries = 0; tries < 5; tries++) {
        await assert.rejects(rig.post([on(1, 10)], as(0)), { status: 503 });
        await rig.harness.elapse("6s");
      }
      assert.equal(await rig.watermark(), START_OF_TIME);
    });

    test("a batch that is refused for good uses up its number", async () => {
      const rig = start();
      const { world } = rig.harness;
      const tooLarge = () => Promise.reject(new Problem(413, "too large"));
      await assert.rejects(acceptBatch(world, world.topology.plans[0], as(0), tooLarge), { status: 413 });
      await assert.rejects(rig.post([{ key: "no time" }], as(1)), { status: 400 });
      await rig.post([on(0, 5000)], as(2));
      assert.equal(await rig.watermark(), 4999);
    });

    test("of twins sent at once, one is new and the others are duplicates", async () => {
      const rig = start();
      const answers = await Promise.all([1, 2, 3].map(() => rig.post([on(0), on(1), on(2)], as(0))));
      assert.deepEqual(answers.map(({ duplicate }) => duplicate).sort(), [false, true, true]);
      assert.equal(await rig.total(), 3);
    });

    test("the edge's own retries count nothing twice and make no duplicate, with or without a seq", async () => {
      const rig = start();
      rig.intercept = (_address, _method, proceed) => proceed().then(proceed);
      assert.equal((await rig.post([on(0), on(1)], as(0))).duplicate, false);
      assert.equal((await rig.post([on(0), on(1)])).duplicate, false);
      assert.equal(await rig.total(), 4);
    });
  });
}

test("a batch of several parts that failed midway is completed, and no part makes the next late", async () => {
  const rig = rigUp();
  const keys = [0, 1, 2, 3].map((shard) => on(shard).key);
  const events = Array.from({ length: 60_000 }, (_, index) => ({ key: keys[index % 4], at: 60_000 - index }));
  let takes = 0;
  rig.cutOff((_address, method) => method === "take" && ++takes === 6);
  await assert.rejects(rig.post(events, as(0)), { status: 503 });
  assert.deepEqual(await rig.post(events, as(0)), { accepted: 60_000, late: 0, rejected: [], duplicate: false });
  assert.equal(takes, 8 + 12);
  assert.equal(await rig.total(), 60_000);
});

test("only so many batches may wait for a missing one, in whatever order they come", async () => {
  const rig = rigUp();
  await rig.post([], as(1_000_000));
  for (let seq = 1; seq < MAX_BACKLOG; seq++) await rig.post([], as(seq));
  await assert.rejects(rig.post([], as(MAX_BACKLOG)), { status: 429, message: /wait for seq 0/ });
  await rig.post([], as(0));
  assert.equal((await rig.post([], as(MAX_BACKLOG))).duplicate, false);
});

test("a key's own watermark waits for a gap that opened while an earlier batch was on its way", async () => {
  const rig = rigUp(counting({}, { scope: "key" }));
  rig.intercept = async (_address, method, proceed) => {
    if (method !== "take") return proceed();
    rig.cutOff();
    await rig.post([on(0, 9000)], as(2));
    return proceed();
  };
  await rig.post([on(0, 10)], as(0));
  assert.equal((await rig.post([on(0, 2000)], as(1))).late, 0);
  assert.equal((await rig.harness.results()).length, 2);
});

test("a sender's clock error cannot carry its watermark past maxFuture", async () => {
  const rig = rigUp(counting({}, { correctSkewOver: "1s", maxFuture: "1h" }));
  await rig.post([], { watermark: String(NOW), sentAt: "0" });
  assert.equal(await rig.watermark(), NOW + 3_600_000);
});
