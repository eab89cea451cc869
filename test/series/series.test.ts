import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { seeded } from "../support/random.ts";
import { bareEngine } from "../windows/engine.ts";
import { keyed, NOW, readings, rows, start } from "./support.ts";

const [HOUR, DAY] = [3_600_000, 86_400_000];
const tens = (bound = 0, options = {}) => keyed(bound, options).window(t.tumbling(10));
const values = (results) => results.map(({ value }) => value);
const times = (items) => items.map(({ timestamp }) => timestamp);

/** Each list of events is a batch. */
async function played(definition, ...batches) {
  const run = start(definition);
  for (const batch of batches) await run.send(batch);
  await run.advance("end");
  return run;
}

async function valuesOf(definition, ...batches) {
  return values(await (await played(definition, ...batches)).results());
}

test("the worked examples of TimescaleDB Toolkit's rules come out", async () => {
  const minutes = keyed("1h").window(t.tumbling("1m"));
  const inSeconds = (...pairs) => readings(...pairs.map(([seconds, v]) => [seconds * 1000, v]));
  const levels = minutes.aggregate({ area: t.integral("v"), mean: t.timeWeightedMean("v") });
  assert.deepEqual((await valuesOf(levels, inSeconds([-10, 4], [10, 10], [20, 20], [50, 40])))[1], {
    area: 1140,
    mean: 19,
  });
  const counters = minutes.aggregate({ rise: t.increase("v"), rate: t.rate("v") });
  assert.deepEqual(await valuesOf(counters, inSeconds([10, 100], [20, 130], [40, 20], [50, 50])), [
    { rise: 80, rate: 2 },
  ]);
});

test("of two readings at one time the last to arrive counts, and the first leaves no restart behind", async () => {
  assert.deepEqual(await valuesOf(tens(9).aggregate(t.increase("v")), readings([1, 100], [1, 90], [2, 110])), [20]);
});

test("a month's daily increases add up to the month's, over restarts and a change of the clocks", async () => {
  const random = seeded(1);
  let counter = 0;
  const events = Array.from({ length: 600 }, (_, index) => {
    counter = random.chance(0.02) ? 0 : counter + random.int(0, 900);
    return { key: "a", t: Date.UTC(2026, 1, 27) + index * 1.5 * HOUR, v: counter };
  });
  const [days, months] = await Promise.all(
    ["day", "month"].map(async (unit) => {
      const windows = keyed().window(t.calendar(unit, { zone: "Europe/Berlin" }));
      return (await played(windows.aggregate(t.increase("v")), events)).results();
    }),
  );
  const march = months[1];
  const own = days.filter(({ start, end }) => start >= march.start && end <= march.end);
  assert.deepEqual([own.length, values(own).reduce((a, b) => a + b)], [31, march.value]);
});

test("nothing is rounded on the way: a steady value is its own mean, and taking a stretch back leaves no trace", async () => {
  const mean = tens(9).aggregate(t.timeWeightedMean("v"));
  assert.deepEqual(await valuesOf(mean, readings([0, 0.1], [3, 0.1], [6, 0.1])), [0.1]);
  assert.deepEqual(await valuesOf(mean, readings([0, 1.7e308], [5, 1.7e308])), [1.7e308]);
  assert.deepEqual(await valuesOf(mean, readings([0, 1e300], [7, 0.3], [0, 0.3])), [0.3]);
});

test("a late reading revises the windows that it is carried into, and no others", async () => {
  const run = start(tens().allowedLateness(100).fillEmpty(30).aggregate(t.timeWeightedMean("v")));
  await run.send(readings([0, 1], [35, 3], [45, 4], [60, 5]));
  await run.results();
  await run.send(readings([5, 2]));
  const revised = await run.results();
  assert.deepEqual(values(revised), [1.5, 2, 2, 2.5]);
  for (const { timing, revision } of revised) assert.deepEqual([timing, revision], ["late", 1]);
});

test("a late reading revises a window that an earlier late reading has only just filled further", async () => {
  const run = start(tens().allowedLateness(100).fillEmpty(15).aggregate(t.increase("v")));
  await run.send(readings([0, 1], [40, 50]));
  await run.results();
  await run.send(readings([12, 10], [5, 7]));
  const second = (await run.results()).filter(({ start }) => start === 10);
  assert.deepEqual(values(second), [9, 3]);
});

test("behind the watermark, a reading counts if it is its key's newest, and is late if it would come between", async () => {
  const run = start(
    keyed()
      .window(t.tumbling(100))
      .aggregate({ rise: t.increase("v"), n: t.count() }),
  );
  await run.send(readings([0, 1], [20, 5]));
  await run.advance(90);
  await run.send(readings([10, 99], [40, 9], [30, 7], [20, 99]));
  await run.advance("end");
  assert.deepEqual([values(await run.results()), times(await run.late())], [[{ rise: 8, n: 4 }], [10, 20]]);
});

test("an open window shows its values up to the present, not up to its end", async () => {
  const run = start(keyed(5).window(t.tumbling(100)).aggregate(t.durationIn("v")));
  await run.send(readings([-3, "off"], [10, "on"], [30, "off"]));
  assert.deepEqual(values(await run.windows("a")), [{ off: 10, on: 20 }]);
  await run.advance(49);
  assert.deepEqual(values(await run.windows("a")), [{ off: 30, on: 20 }]);
});

test("a month's window on a sensor that reports every second stays small, and its key goes after maxGap", () => {
  const months = keyed().window(t.calendar("month"));
  const bare = bareEngine(months.aggregate({ rise: t.increase("v"), mean: t.timeWeightedMean("v") }), NOW);
  for (let second = 0; second < 15_000; second += 5000) {
    const events = Array.from({ length: 5000 }, (_, index) => ({
      key: "a",
      t: (second + index) * 1000,
      v: second + index,
    }));
    bare.take({ events, watermark: events.at(-1).t - 5000 });
    assert.equal(bare.storedEntries(), 4, "the head, the window, and a list for each series");
  }
  assert.equal(JSON.parse(bare.take({ watermark: 31 * DAY })[0].json).value.rise, 14_999);
  assert.equal(bare.storedEntries(), 3);
  bare.take({ watermark: 100 * DAY });
  assert.equal(bare.storedEntries(), 0);
});

test("a sliding window keeps only the carried readings of windows that are open", () => {
  const bare = bareEngine(keyed().window(t.sliding(4, 2)).aggregate(t.increase("v")), NOW);
  for (let time = 0; time < 600; time++) bare.take({ events: readings([time, time]), watermark: time });
  assert.ok(bare.storedEntries() <= 4);
});

test("a meter with its own watermark comes back after days offline, and its backlog follows on from its last reading", async () => {
  const run = start(keyed(0, { scope: "key", forgetAfter: "1d" }).window(t.tumbling("1h")).aggregate(t.increase("v")));
  await run.send(readings([NOW - HOUR, 10]));
  await run.elapse("2d");
  assert.deepEqual(values(await run.results()), [0]);
  await run.elapse("8d");
  await run.send(readings([NOW, 12], [NOW + HOUR, 17], [NOW + 2 * HOUR, 18]));
  assert.deepEqual([values(await run.results()), await run.late()], [[2, 5], []]);
});

test("in processing time a value holds from its arrival", async () => {
  const run = start(t.pipeline("p").processingTime().keyBy("key").window(t.tumbling(10)).aggregate(t.durationIn("v")));
  for (const state of ["on", "off", "on"]) {
    await run.send([{ key: "a", v: state }]);
    await run.elapse(7);
  }
  assert.deepEqual(values(await run.results()), [
    { on: 7, off: 3 },
    { off: 4, on: 6 },
  ]);
});

test("a series stays right beside a member that grows large", async () => {
  const windows = keyed(1e6).window(t.tumbling(1e6));
  const events = Array.from({ length: 6000 }, (_, index) => ({
    key: "a",
    t: (index * 7919) % 6000,
    v: (index * 7919) % 6000,
  }));
  const batches = Array.from({ length: 12 }, (_, index) => events.slice(500 * index, 500 * index + 500));
  const both = windows.aggregate({ rise: t.increase("v"), kinds: t.distinctCount("v") });
  assert.deepEqual(await valuesOf(both, ...batches), [{ rise: 5999, kinds: 6000 }]);
});

test("states are text of any spelling", async () => {
  const [states] = await valuesOf(
    tens(9).aggregate(t.durationIn("v")),
    readings([0, "__proto__"], [1, true], [3, 1], [6, "1"]),
  );
  assert.equal(JSON.stringify(states), '{"1":7,"__proto__":1,"true":2}');
});

test("a state comes back as it was sent, whether or not it is short enough for the edge to measure", async () => {
  const states = ["", " ", "on", "on ", "~~~~~~~~", "~~~~~~~~~", "charging", "\u007f", "\u001f", "käy", "😀"];
  const events = readings(...states.map((state, time) => [time, state]));
  const [durations] = await valuesOf(keyed().window(t.tumbling(states.length)).aggregate(t.durationIn("v")), events);
  assert.deepEqual(durations, Object.fromEntries(states.map((state) => [state, 1])));
});

test("a reading that a series cannot take is rejected at the edge, and changes nothing", async () => {
  const run = start(tens(9).aggregate({ rise: t.increase("v", { wrapsAt: 256 }), states: t.durationIn("s") }));
  const events = [
    ...readings([0, 250], [1, 256], [2, -1], [3, "high"], [5, 4]),
    { key: "a", t: 6, s: "x".repeat(1025) },
  ];
  const { rejected } = await run.send(events);
  const reasons = [
    /is 256, but a counter that wraps at 256/,
    /is -1/,
    /increase needs a number/,
    /limit of 1024 characters/,
  ];
  assert.equal(rejected.length, reasons.length);
  for (const [index, reason] of reasons.entries()) assert.match(rejected[index].reason, reason);
  await run.advance("end");
  assert.deepEqual(values(await run.results()), [{ rise: 10, states: {} }]);
});

test("a key that changes its zone loses none of its counter's rise, and counts none twice", async () => {
  const run = start(
    keyed()
      .window(t.calendar("day", { zone: (event) => event.zone }))
      .aggregate(t.increase("v")),
  );
  for (let hour = 0; hour <= 72; hour += 6) {
    await run.send([{ key: "a", t: hour * HOUR, v: hour, zone: hour < 12 ? "UTC" : "+08:00" }]);
    await run.advance(hour * HOUR);
  }
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [
    [0, 24 * HOUR, 6],
    [16 * HOUR, 40 * HOUR, 30],
    [40 * HOUR, 64 * HOUR, 24],
    [64 * HOUR, 88 * HOUR, 12],
  ]);
  const rejected = await run.rejected();
  assert.equal(rejected.length, 3);
  assert.match(rejected[0].reason, /zone has changed to "\+08:00"/);
});

test("a combination that cannot work is refused at start-up, with the reason", () => {
  const record = { n: t.count(), inner: { rise: t.increase("v") } };
  for (const [windows, reason] of [
    [keyed().countWindow(5), /increase\("v"\) needs windows with a start and an end/],
    [keyed().window({ assign: () => [] }), /use tumbling, sliding, calendar, cumulating or session/],
    [tens().trigger(t.continuousEventTimeTrigger(5)), /cannot have a trigger.*use cumulating/],
    [tens().evictor(t.countEvictor(5)), /cannot have an evictor/],
  ]) {
    assert.throws(() => windows.aggregate(record), reason);
  }
  assert.throws(() => tens().aggregate({ ...t.increase("v"), getResult: () => 0 }), /cannot change getResult/);
  assert.throws(() => t.increase("v").add(undefined, { v: 1 }), /give it to \.aggregate itself/);
  assert.throws(() => t.increase("v", { wrapsAt: 0 }), /wrapsAt must be a number above 0/);
  assert.throws(() => t.timeWeightedMean("v", { per: "1s" }), /no option "per"/);
});
