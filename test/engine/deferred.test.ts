import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { seriesIn } from "../../src/aggregates/series.ts";
import { deferralRuleOf } from "../../src/engine/deferred/rule.ts";
import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import { END_OF_TIME, EVENT_TIME } from "../../src/time/clock.ts";
import { seeded } from "../support/random.ts";
import { keyed, NOW } from "../windows/common.ts";
import { pack, shardOf } from "./shard.ts";

const SEEDS = Number(process.env.SEEDS ?? 120);
const HOUR = 3_600_000;

/** Each with the length of a tick, to which the events' times are scaled. */
const ASSIGNERS = [
  [t.tumbling(40), 1],
  [t.tumbling(40, { offset: 7 }), 1],
  [t.sliding(60, 20), 1],
  [t.sliding(50, 15), 1],
  [t.sliding(400, 10), 1],
  [t.sliding(10, 25), 1],
  [t.session(6), 1],
  [t.session(25), 1],
  [t.cumulating(60, 20), 1],
  [t.calendar("day", { zone: "Europe/Berlin" }), HOUR],
];

const AGGREGATES = [
  () => t.count(),
  () => t.sum("v"),
  () => ({ n: t.count(), mean: t.mean("v"), spread: t.variance("v"), ends: { low: t.min("v"), high: t.max("w") } }),
  () => ({ median: t.approxQuantile("v", 0.5), amount: t.sumDecimal("amount") }),
  () => t.increase("w"),
  () => ({ n: t.count(), level: t.timeWeightedMean("v", { maxGap: 100 }), states: t.durationIn("state") }),
];

function eventAt(random, time) {
  const rare = (usual, other) => (random.chance(0.004) ? other : usual);
  return {
    key: random.pick(["a", "b", "ключ", ""]),
    t: time,
    v: random.chance(0.1) ? undefined : random.int(-500, 500) / 10,
    w: random.int(0, 99),
    amount: rare(`${random.int(-99, 99)}.${random.int(0, 999)}`, "123456789012345678.9"),
    state: rare(random.pick(["on", "off"]), "under maintenance"),
  };
}

test("deferred events give the output, the counts and the open windows of events that are taken at once", () => {
  const seen = { deferred: 0, results: 0, late: 0, partlyLate: 0, unassigned: 0 };
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seeded(seed);
    const [assigner, tick] = ASSIGNERS[seed % ASSIGNERS.length];
    const pipeline = keyed()
      .window(assigner)
      .allowedLateness(tick * random.pick([0, 0, 5, 70]))
      .emit(random.pick(["updates", "updates", "final"]))
      .aggregate(random.pick(AGGREGATES)());
    const rule = deferralRuleOf(pipeline.plan);
    assert.ok(rule, `seed ${seed} can defer`);
    const [deferring, direct] = [shardOf(pipeline, true), shardOf(pipeline, false)];
    const both = (work, next) => assert.deepEqual(deferring.run(work, next), direct.run(work, next), `seed ${seed}`);
    const [bound, disorder, most] = [random.pick([1, 2, 10, 30]), random.pick([0, 3, 12]), random.pick([3, 20, 200])];
    for (let step = 0, clock = random.int(-100, 100); step < 60; step++) {
      clock += random.chance(0.03) ? 200 : random.int(0, 8);
      const timeOf = () => tick * (clock - random.int(0, random.chance(0.05 / most) ? 120 : disorder));
      const length = random.int(0, most);
      const events = pack(
        pipeline,
        Array.from({ length }, () => eventAt(random, timeOf())),
      );
      both((engine) => engine.ingest({ events, source: "default" }, NOW), events);
      if (deferring.journal.memo.deferred) seen.deferred++;
      const [sooner, later] = [deferring, direct].map(({ engine }) => engine.nextTimer(EVENT_TIME));
      // A series also sets timers to release readings, and those give no output.
      assert.ok(
        sooner <= later || seriesIn(pipeline.plan.operation.aggregate).length > 0,
        `seed ${seed} asks for the watermark in time`,
      );
      const watermark = tick * (clock - bound) - random.int(0, 1);
      if (random.chance(0.7)) both((engine) => engine.advance(watermark));
      const { memo, appendix, tables } = deferring.journal;
      if (random.chance(0.1)) deferring.journal.checkpoint(NOW);
      const isSaved = random.chance(0.05);
      if (isSaved) fileDeferred(memo, appendix, tables.keys);
      deferring.journal.commit(NOW);
      // Both, since the order in which slices merge, and so a variance's last digit, depends on what is in memory.
      if (isSaved || random.chance(0.15)) for (const shard of [deferring, direct]) shard.wake();
      if (!random.chance(0.05)) continue;
      both(() => {}, "reader");
      assert.deepEqual(deferring.engine.openWindows("a", NOW), direct.engine.openWindows("a", NOW), `seed ${seed}`);
      assert.deepEqual(deferring.journal.memo.counts, direct.journal.memo.counts, `seed ${seed}`);
    }
    both((engine) => engine.advance(END_OF_TIME));
    const { counts } = deferring.journal.memo;
    assert.deepEqual(counts, direct.journal.memo.counts, `seed ${seed}`);
    assert.equal(deferring.journal.appendix.bytes, 0);
    for (const name in seen) seen[name] += counts[name] ?? 0;
  }
  assert.ok(seen.deferred > 20 * SEEDS, `only ${seen.deferred} batches were deferred`);
  for (const [name, total] of Object.entries(seen)) assert.ok(total > 50, `too few cases of ${name}`);
});

test("a window that closes as its deferred events are fed goes by the clocks of the present", () => {
  const pipeline = keyed()
    .window(t.tumbling(10))
    .aggregate(t.count(), (n, { watermark, processingTime }) => [n, watermark, processingTime]);
  const shard = shardOf(pipeline, true);
  shard.engine.ingest({ events: pack(pipeline, [{ key: "a", t: 7 }]), source: "default" }, NOW - HOUR);
  const [{ json }] = shard.run((engine) => engine.advance(12)).a;
  assert.deepEqual(JSON.parse(json).value, [1, 12, NOW]);
});

test("a late event is taken at once, and the rest of its batch is deferred", () => {
  const pipeline = keyed().window(t.tumbling(10)).allowedLateness(100).aggregate(t.count());
  const shard = shardOf(pipeline, true);
  function send(key, ...times) {
    const own = times.map((t) => ({ key, t }));
    const events = pack(pipeline, own);
    return shard.run((engine) => engine.ingest({ events, source: "default" }, NOW), events);
  }
  const brief = (items) =>
    items.map(({ json }) => JSON.parse(json)).map((item) => [item.start, item.value, item.timing]);
  send("a", 25);
  send("b", 25);
  shard.run((engine) => engine.advance(19));
  assert.deepEqual(brief(send("a", 20, 19, 21).a), [[10, 1, "late"]]);
  assert.equal(shard.journal.tables.keys.get("b"), undefined);
  assert.equal(shard.journal.memo.deferred.earliest, 20);
  assert.deepEqual(brief(shard.run((engine) => engine.advance(29)).a), [[20, 3, "onTime"]]);
});

test("a closing leaves later windows' events deferred, unless they outnumber its own", () => {
  const pipeline = keyed().window(t.tumbling(10)).aggregate(t.sum("w"));
  for (const [laterTimes, stay] of [
    [[25, 12], true],
    [[25, 12, 13, 14], false],
  ]) {
    const shard = shardOf(pipeline, true);
    const totalsBy = (watermark) =>
      Object.values(shard.run((engine) => engine.advance(watermark)))
        .flat()
        .map(({ json }) => JSON.parse(json))
        .map(({ key, start, value }) => `${key} ${start}: ${value}`);
    const own = [3, ...laterTimes, 9].map((t) => ({ key: "a", t, w: t }));
    const events = pack(pipeline, [{ key: "b", t: 5, w: 1 }, ...own]);
    shard.run((engine) => engine.ingest({ events, source: "default" }, NOW));
    assert.deepEqual(totalsBy(9), ["b 0: 1", "a 0: 12"]);
    assert.equal(shard.journal.memo.deferred?.earliest, stay ? 12 : undefined);
    assert.equal(shard.journal.tables.keys.all().length, stay ? 0 : 1);
    const more = pack(pipeline, [
      { key: "b", t: 11, w: 100 },
      { key: "a", t: 11, w: 200 },
    ]);
    shard.run((engine) => engine.ingest({ events: more, source: "default" }, NOW), more);
    shard.wake();
    assert.deepEqual(totalsBy(29).sort(), [`a 10: ${stay ? 212 : 239}`, "a 20: 25", "b 10: 100"]);
  }
});

test("a key with more deferred events than one visit takes at once loses none", () => {
  const pipeline = keyed().window(t.tumbling(10)).aggregate(t.count());
  const shard = shardOf(pipeline, true);
  const own = Array.from({ length: 5003 }, (_, at) => ({ key: at < 3 ? "few" : "many", t: at % 10 }));
  shard.run((engine) => engine.ingest({ events: pack(pipeline, own), source: "default" }, NOW));
  const { few, many } = shard.run((engine) => engine.advance(9));
  assert.deepEqual(
    [few, many].map(([{ json }]) => JSON.parse(json).value),
    [3, 5000],
  );
});

test("however many readings one visit has brought, the next rewrites only the newest", () => {
  const pipeline = keyed().window(t.tumbling("1d")).aggregate(t.increase("w"));
  const { engine, journal } = shardOf(pipeline, true);
  for (const times of [[0], Array.from({ length: 400 }, (_, at) => 1 + at), [500]]) {
    journal.commit(NOW);
    const readings = times.map((t) => ({ key: "a", t, w: t }));
    engine.ingest({ events: pack(pipeline, readings), source: "default" }, NOW);
    engine.fireDue(NOW, "reader");
  }
  const { changedChars } = journal.tables.keys;
  assert.ok(changedChars > 0 && changedChars < 1200, `${changedChars} characters`);
});

test("nothing is deferred where taking an event may run the user's code, give output or need the event", () => {
  const tens = () => keyed().window(t.tumbling(10));
  const pipelines = {
    "an aggregate of the user's": tens().aggregate({ createAccumulator: () => 0, add: (n) => n, getResult: (n) => n }),
    "a merge of the user's": tens().aggregate({ n: { ...t.count(), merge: (a, b) => a + b } }),
    "a member that reads events": tens().aggregate({ n: t.count(), users: t.distinctCount("user") }),
    "a member that keeps events": tens().aggregate({ n: t.count(), top: t.maxBy("w") }),
    "a member that may be full, and reject the event": tens().aggregate({ n: t.count(), p50: t.quantile("v", 0.5) }),
    "a trigger": tens().trigger(t.countTrigger(2)).aggregate(t.count()),
    "a gap for each event": keyed()
      .window(t.session(({ gap }) => gap))
      .aggregate(t.count()),
    "a capped session": keyed()
      .window(t.session(5, { max: 50 }))
      .aggregate(t.count()),
  };
  for (const [name, { plan }] of Object.entries(pipelines)) assert.equal(deferralRuleOf(plan), undefined, name);
});

test("deferred events stay within their bounds, however long the window", () => {
  const pipeline = keyed().window(t.tumbling("30d")).aggregate(t.sum("w"));
  for (const keys of [3, 20_000]) {
    const shard = shardOf(pipeline, true);
    let most = 0;
    for (let batch = 0; batch < 100; batch++) {
      const own = Array.from({ length: 1000 }, (_, at) => ({ key: `${(1000 * batch + at) % keys}`, t: batch, w: 2 }));
      const events = pack(pipeline, own);
      shard.run((engine) => engine.ingest({ events, source: "default" }, NOW), events);
      most = Math.max(most, shard.journal.appendix.bytes);
      if (batch === 50) shard.wake();
    }
    assert.ok(most > 100_000 && most <= 1280 * 1024, `${most} bytes`);
    const results = Object.values(shard.run((engine) => engine.advance(END_OF_TIME))).flat();
    const total = results.reduce((sofar, { json }) => sofar + JSON.parse(json).value, 0);
    assert.deepEqual([results.length, total], [keys, 200_000]);
  }
});

test("however much a few keys have sent, a reader finds little of it deferred", () => {
  const pipeline = keyed().window(t.sliding(1000, 10)).aggregate(t.count());
  const shard = shardOf(pipeline, true);
  for (let batch = 0; batch < 20; batch++) {
    const own = Array.from({ length: 1000 }, (_, at) => ({ key: "a", t: 1000 * batch + at }));
    const events = pack(pipeline, own);
    shard.run((engine) => engine.ingest({ events, source: "default" }, NOW), events);
    const { bytes } = shard.journal.appendix;
    assert.ok(bytes > 0 && bytes < 32_000, `${bytes} bytes`);
  }
});

test("a batch may come straight after a closing that leaves one key with many deferred events", () => {
  const pipeline = keyed().window(t.tumbling(10)).aggregate(t.count());
  const shard = shardOf(pipeline, true);
  const own = Array.from({ length: 7000 }, (_, at) => (at < 4000 ? { key: `${at % 10}`, t: 1 } : { key: "a", t: 11 }));
  shard.run((engine) => engine.ingest({ events: pack(pipeline, own), source: "default" }, NOW));
  shard.engine.advance(9);
  const events = pack(pipeline, [{ key: "a", t: 12 }]);
  shard.run((engine) => engine.ingest({ events, source: "default" }, NOW), events);
  assert.equal(JSON.parse(shard.run((engine) => engine.advance(19)).a[0].json).value, 3001);
});

test("an id is kept while its session is open, though the session's events have yet to reach their key", () => {
  const pipeline = t
    .pipeline("p")
    .eventTime("t")
    .watermarks(t.sourceWatermarks())
    .deduplicate("id")
    .keyBy("key")
    .window(t.session(10))
    .aggregate(t.count());
  const batchAt = (...times) => ({
    source: "default",
    events: pack(
      pipeline,
      times.map((t) => ({ key: "a", t, id: `${t}` })),
    ),
  });
  for (const isFiled of [false, true]) {
    const shard = shardOf(pipeline, true);
    const { memo, appendix, tables } = shard.journal;
    shard.run((engine) => engine.ingest(batchAt(0, 8, 16), NOW));
    shard.engine.advance(12);
    if (isFiled) fileDeferred(memo, appendix, tables.keys);
    shard.journal.checkpoint(NOW + 48 * HOUR);
    shard.wake();
    shard.run((engine) => engine.ingest(batchAt(0), NOW + 48 * HOUR));
    const [result] = shard.run((engine) => engine.advance(END_OF_TIME)).a;
    assert.deepEqual([JSON.parse(result.json).value, shard.journal.memo.counts.duplicates], [3, 1]);
  }
});
