import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, monotonous, pipeline, punctuated, sourceWatermarks, tumbling } from "tidegate";
import { Actor } from "../../durable-objects/base/actor.ts";
import { coordinatorOf } from "../../src/protocol/calls.ts";
import { orNull } from "../../src/time/clock.ts";
import { seeded } from "../support/random.ts";
import { rows } from "../support/server.ts";
import { at, counting, DAY, keyed, NOW, start } from "./support.ts";

const NEVER = Number.POSITIVE_INFINITY;
const trailing = { onPeriodic: (_state, output) => output.emit(output.processingTime - 5000) };

test("the watermark only rises, never passes an active source that has caught up, and never lags them all", async () => {
  for (let seed = 0; seed < 60; seed++) {
    const random = seeded(seed);
    const whenQuiet = random.pick(["hold", "advance"]);
    const run = counting(boundedOutOfOrderness(5), { idleAfter: 100, whenQuiet }, 50);
    const model = new Map();
    let [before, sent, counted] = [-NEVER, 0, 0];
    for (let step = 0; step < 50; step++) {
      const id = random.pick(["x", "y", "z"]);
      const source = model.get(id) ?? { watermark: -NEVER };
      const action = random.pick(["send", "send", "send", "elapse", "idle", "done", "evict"]);
      if (action === "send") {
        const t = step * 20 + random.int(-100, 100);
        sent += (await run.send(at(t), { source: id })).accepted;
        model.set(id, { watermark: Math.max(source.watermark, t - 6), activeUntil: run.world.now() + 100 });
      } else if (action === "elapse") await run.elapse(random.int(1, 150));
      else if (action === "evict") run.evict();
      else {
        await run.setSource(id, { state: action });
        model.set(id, { ...source, activeUntil: 0 });
      }
      const watermark =
        orNull((await coordinatorOf(run.world, run.world.topology.plans[0]).standing()).watermark) ?? -NEVER;
      const place = `seed ${seed}, step ${step}`;
      const active = [...model.values()].filter(({ activeUntil }) => activeUntil > run.world.now());
      const marks = (sources) => sources.map((each) => each.watermark);
      const caughtUp = marks(active).filter((mark) => mark >= before);
      const highest = Math.max(...marks([...model.values()]));
      assert.ok(watermark >= before, place);
      if (caughtUp.length > 0) assert.equal(watermark, Math.min(...caughtUp), place);
      if (active.length === 0) assert.ok(whenQuiet === "hold" ? watermark === highest : watermark >= highest, place);
      before = watermark;
    }
    await run.advance("end");
    for (const { value } of await run.results()) counted += value;
    assert.equal(counted + (await run.late()).length, sent, `seed ${seed}`);
  }
});

test("whenQuiet closes the last window at the very moment, with a handful of alarms, and then has none", async (t) => {
  for (const scope of ["pipeline", "key"]) {
    const alarm = t.mock.method(Actor.prototype, "alarm");
    const run = counting(monotonous(), { whenQuiet: "advance", scope, forgetAfter: "2d" }, DAY);
    await run.send(at(0));
    await run.elapse(60_000 + DAY - 1);
    assert.deepEqual(await run.results(), []);
    run.evict();
    await run.elapse(1);
    assert.deepEqual(rows(await run.results()), [["a", 0, DAY, 1]]);
    await run.elapse(scope === "key" ? "1d" : "5s");
    assert.equal(run.world.hasAlarms, false);
    assert.ok(alarm.mock.callCount() <= 16, `${alarm.mock.callCount()} alarms`);
    alarm.mock.restore();
  }
});

test("an event that ends a quiet spell meets the watermark that ran on", async () => {
  const run = counting(monotonous(), { whenQuiet: "advance", idleAfter: 10 });
  await run.send(at(1));
  await run.elapse(1000);
  assert.equal((await run.send(at(500, 2000))).late, 1);
});

test("a pipeline with nothing pending has no alarm, whatever moves its time", async () => {
  const timed = (stream) => start(stream.keyBy("k").window(tumbling("1s")).aggregate(count()));
  const plain = pipeline("p", { retention: { age: NEVER }, queryRetention: { age: NEVER } });
  const runs = [
    counting(monotonous(), { whenQuiet: "advance" }),
    counting(trailing),
    counting(trailing, { idleAfter: NEVER }),
    timed(plain.ingestionTime()),
    timed(plain.processingTime()),
  ];
  for (const [index, run] of runs.entries()) {
    await run.send(at(NOW));
    await run.elapse("2m");
    assert.deepEqual([(await run.results()).length, run.world.hasAlarms], [1, false], `case ${index}`);
  }
});

test("a generator that has rested, or belongs to a source not yet seen, holds nobody back", async () => {
  const run = counting(trailing, { idleAfter: NEVER, sources: ["absent"] });
  await run.send(at(NOW), { source: "x" });
  await run.elapse("1h");
  await run.send(at(run.world.now()), { source: "y" });
  await run.elapse("7s");
  assert.equal((await run.results()).length, 2);
});

test("a generator can follow the last timestamp, with its state kept per source across eviction", async () => {
  const run = counting({
    createState: () => ({ last: -NEVER }),
    onEvent: (state, _event, timestamp) => Object.assign(state, { last: timestamp }),
    onPeriodic: (state, output) => output.emit(state.last - 1),
  });
  await run.send(at(500, 5), { source: "x" });
  await run.send(at(90), { source: "y" });
  run.evict();
  await run.elapse("3s");
  assert.deepEqual(
    (await run.status()).sources.map(({ watermark }) => watermark),
    [4, 89],
  );
});

test("a full table of sources refuses newcomers only while all of them are active", async () => {
  const run = counting(monotonous(), { maxSources: 2, forgetAfter: "1h" });
  for (const source of ["x", "y"]) await run.send(at(1), { source });
  await assert.rejects(run.send(at(2), { source: "z" }), { status: 429, message: /maxSources/ });
  await run.send(at(2), { source: "x" });
  await run.elapse("30m");
  await run.send(at(2), { source: "z" });
  assert.equal((await run.status()).sourceCount, 2);
  await run.elapse("61m");
  await run.send(at(2), { source: "z" });
  assert.equal((await run.status()).sourceCount, 1);
});

test("a deploy that shortens idleAfter frees a stuck watermark", async () => {
  const definition = keyed(monotonous(), { idleAfter: NEVER }).window(tumbling(10)).aggregate(count());
  const run = start(definition);
  await run.send(at(1), { source: "gone" });
  await run.elapse("1h");
  definition.plan.watermarks.idleAfterMs = 60_000;
  run.evict();
  await run.send(at(15), { source: "x" });
  assert.deepEqual(rows(await run.results()), [["a", 0, 10, 1]]);
});

test("a source past maxDrift is told to wait, is not idle for that, and goes on once the slowest has", async () => {
  const run = counting(monotonous(), { maxDrift: 100, idleAfter: 500 });
  await run.send(at(1), { source: "slow" });
  await run.send(at(300), { source: "fast" });
  await assert.rejects(run.send(at(301), { source: "fast" }), { status: 429, extra: { retryAfter: 1 } });
  await run.elapse(1000);
  const states = (await run.status()).sources.map(({ id, state }) => `${id} ${state}`);
  assert.deepEqual(states, ["fast active", "slow idle"]);
  assert.equal((await run.send(at(301), { source: "fast" })).accepted, 1);
});

test("a clock that is ahead poisons nothing, and a wrong unit gets a hint", async () => {
  const run = counting(monotonous());
  assert.match((await run.send(at(NOW / 1000))).hint, /seconds read as milliseconds/);
  const { rejected } = await run.send(at(NOW + DAY, NOW + DAY + 1, NOW * 1000));
  assert.deepEqual(
    rejected.map(({ line }) => line),
    [2, 3],
  );
  assert.match(rejected[1].reason, /1,000 times smaller/);
  assert.equal((await run.status()).watermark, NOW - 1);
});

test("a sender's clock is corrected only when it is off by more than correctSkewOver", async () => {
  const run = counting(monotonous(), { correctSkewOver: "10s" }, 1000);
  await run.send(at(NOW - 3000), { sentAt: NOW - 2000 });
  await run.send(at(NOW + 7 * DAY - 1000), { sentAt: NOW + 7 * DAY });
  assert.deepEqual(
    (await run.windows("a")).map(({ start }) => start - NOW),
    [-1000],
  );
  assert.deepEqual(
    (await run.results()).map(({ start }) => start - NOW),
    [-3000],
  );
});

test("punctuated and stated watermarks move only when told to", async () => {
  const marked = counting(punctuated((event, t) => (event.last ? t : undefined)));
  await marked.send([...at(50), { k: "a", t: 9, last: true }]);
  const stated = counting(sourceWatermarks());
  await stated.send(at(1, 50), { watermark: 9 });
  for (const run of [marked, stated]) assert.deepEqual(rows(await run.results()), [["a", 0, 10, 1]]);
});

test("a device with its own watermark uploads yesterday's readings, with lateness of its own", async () => {
  const run = start(keyed(monotonous(), { scope: "key" }).window(tumbling(10)).allowedLateness(10).aggregate(count()));
  const yesterday = NOW - DAY;
  await run.send([{ k: "live", t: NOW }]);
  await run.send(at(yesterday, yesterday + 12));
  run.evict();
  await run.send(at(yesterday + 1, yesterday - 30));
  assert.deepEqual(
    (await run.results()).map(({ value, timing }) => `${value} ${timing}`),
    ["1 onTime", "2 late"],
  );
  assert.equal((await run.late()).length, 1);
});

test("a key's state expires, even if it never gave a watermark", async () => {
  for (const strategy of [monotonous(), sourceWatermarks()]) {
    const run = counting(strategy, { scope: "key", forgetAfter: "1h" });
    await run.send(at(1));
    await run.elapse("59m");
    assert.deepEqual(await run.results(), []);
    await run.elapse("2m");
    assert.deepEqual([rows(await run.results()), run.world.hasAlarms], [[["a", 0, 10, 1]], false]);
  }
});

test("a key whose generator trails the wall clock does not count its silence twice", async () => {
  const run = counting(trailing, { scope: "key", whenQuiet: "advance" });
  await run.send(at(NOW));
  await run.elapse("1d");
  assert.equal((await run.send(at(run.world.now()))).late, 0);
});

test("the manual's worked example holds", async () => {
  const run = counting(boundedOutOfOrderness("5s"), { whenQuiet: "advance" }, 60_000);
  const noon = NOW - DAY;
  const steps = [];
  for (const second of [50, 63, 55, 65, 58]) {
    const { late } = await run.send(at(noon + second * 1000));
    steps.push(`${(await run.status()).watermark - noon} ${late} [${(await run.results()).map(({ value }) => value)}]`);
  }
  assert.deepEqual(steps, ["44999 0 []", "57999 0 []", "57999 0 []", "59999 0 [2]", "59999 1 []"]);
  await run.elapse("2m");
  assert.deepEqual(rows(await run.results()), [["a", noon + 60_000, noon + 120_000, 2]]);
});
