import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { coordinatorOf, shardAt } from "../../src/protocol/calls.ts";
import { problemResponse } from "../../src/support/problems.ts";
import { counting, isShard, NOW, on, rigUp } from "./rig.ts";

function switchableSink() {
  const sink = {
    name: "switchable",
    isDown: true,
    items: [],
    deliver({ items }) {
      if (sink.isDown) throw new Error("it is down");
      sink.items.push(...items);
    },
  };
  return sink;
}

async function refusalOf(work) {
  const response = problemResponse(await work.then(assert.fail, (error) => error));
  return [response.status, response.headers.get("retry-after"), (await response.json()).detail];
}

test("a full outbox answers 429 with Retry-After, names the sink, and drops nothing", async () => {
  const sink = switchableSink();
  const rig = rigUp(counting({ outboxBytes: 1 }).sink(sink));
  await rig.post([on(0, 0), on(0, 1000)]);
  const retry = () => rig.post([on(0, 2000), on(1, 2000)], { sender: "s", seq: "0" });
  const [status, retryAfter, detail] = await refusalOf(retry());
  assert.deepEqual([status, retryAfter], [429, "5"]);
  assert.match(detail, /switchable.*it is down/);
  sink.isDown = false;
  await rig.harness.elapse("5s");
  await retry();
  assert.equal(await rig.total(), 4);
  assert.equal(sink.items.length, 4);
});

test("an object that is out of reach answers 503 with Retry-After, and an overloaded one is not tried again", async () => {
  for (const [role, fault, tries, retryAfter] of [
    ["shard", { retryable: true }, 4, "1"],
    ["shard", { retryable: true, overloaded: true }, 1, "5"],
    ["coordinator", {}, 1, "1"],
  ]) {
    const rig = rigUp();
    await rig.post([]);
    let calls = 0;
    rig.cutOff((address) => address.role === role && ++calls > 0, Object.assign(new Error("gone"), fault));
    assert.deepEqual((await refusalOf(rig.post([on(0)]))).slice(0, 2), [503, retryAfter]);
    assert.equal(calls, tries);
  }
});

for (const relays of [0, 2]) {
  test(`a source that is pushed back is not idle until its wait is over, with ${relays} relays`, async () => {
    const rig = rigUp(counting({ relays, outboxBytes: 1 }, { idleAfter: "2s" }).sink(switchableSink()));
    const wait = async (seconds) => {
      for (let second = 0; second < seconds; second++) {
        await rig.post([on(1, 50_000)], { source: "fast" });
        await rig.harness.elapse("1s");
      }
    };
    await rig.post([on(0, 0), on(0, 1000)], { source: "slow" });
    for (let tries = 0; tries < 3; tries++) {
      await assert.rejects(rig.post([on(0, 1500)], { source: "slow" }), { status: 429 });
      await wait(5);
      assert.equal(await rig.watermark(), 999);
    }
    await wait(3);
    assert.equal(await rig.watermark(), 49_999);
  });
}

test("while time runs on by itself, a full outbox stops growing, and no window is missed", async () => {
  const sink = switchableSink();
  const definition = pipeline("filled", { shards: 1, outboxBytes: 1 })
    .eventTime("at")
    .watermarks(monotonous(), { whenQuiet: "advance", idleAfter: "1s" })
    .keyBy("key")
    .window(tumbling("1s"))
    .fillEmpty("10m")
    .aggregate(count())
    .sink(sink);
  const rig = rigUp(definition);
  await rig.post([{ key: "a", at: 0 }]);
  await rig.harness.elapse("5m");
  assert.equal((await shardAt(rig.harness.world, definition.plan, 0).status()).counts.results, 1);
  sink.isDown = false;
  await rig.harness.elapse("20m");
  assert.deepEqual(
    sink.items.map(({ start }) => start),
    Array.from({ length: 600 }, (_, second) => second * 1000),
  );
});

test("a batch that lingered in a relay does not revive a source that has signed off", async () => {
  const definition = counting({ relays: 2 });
  const rig = rigUp(definition);
  const coordinator = coordinatorOf(rig.harness.world, definition.plan);
  await rig.harness.elapse(100);
  await rig.harness.setSource("a", { state: "done" });
  await rig.harness.elapse(100);
  await coordinator.gather([{ source: "a", watermark: 7, heardAt: NOW }], Infinity);
  const [source] = (await coordinator.status()).sources;
  assert.deepEqual([source.state, source.watermark], ["done", 7]);
  await rig.post([on(0, 20)], { source: "a" });
  assert.equal((await coordinator.status()).sources[0].state, "active");
});

test("a shard that is out of reach gets the watermark when it is back, with no further batch", async () => {
  const rig = rigUp();
  await rig.post([on(1, 0)]);
  rig.cutOff(isShard(1));
  await rig.post([on(0, 5000)]);
  await rig.harness.elapse("1h");
  assert.deepEqual(await rig.harness.results(), []);
  rig.cutOff();
  await rig.harness.elapse("5m");
  assert.equal((await rig.harness.results()).length, 1);
});
