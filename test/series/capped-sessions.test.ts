import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { seeded } from "../support/random.ts";
import { bareEngine } from "../windows/engine.ts";
import { cappedSessions, seriesResults } from "./brute-force.ts";
import { EFFORT, everySeries, keyed, NOW, randomBatches, rows, start } from "./support.ts";

const at = (...times) => times.map((time) => ({ key: "a", t: time }));
const counts = (bound, gap, max) => keyed(bound).window(t.session(gap, { max })).aggregate(t.count());
const byPlace = (a, b) => a[0].localeCompare(b[0]) || a[1] - b[1];

test("capped sessions are those of the events that were not late, taken in order of time", async () => {
  const seen = { capped: 0, late: 0 };
  for (let seed = 0; seed < 80 * EFFORT; seed++) {
    const random = seeded(seed);
    const [gap, max] = [random.pick([1, 3, 8, ({ id }) => 1 + (id % 6)]), random.int(1, 20)];
    const [bound, lateness, disorder] = [random.pick([0, 4, 12]), random.pick([0, 0, 8]), random.pick([4, 12])];
    const options = { maxGap: random.pick([5, 500]) };
    const withSeries = random.chance(0.5);
    let windows = keyed(bound, { scope: random.pick(["pipeline", "key"]) }).window(t.session(gap, { max }));
    if (lateness > 0) windows = windows.allowedLateness(lateness).emit("final");
    const ids = (events) => events.map(({ id }) => id).sort((a, b) => a - b);
    const run = start(withSeries ? windows.aggregate(everySeries(options)) : windows.process(ids));
    const batches = randomBatches(random, { disorder, most: random.pick([1, 6, 40]) });
    for (const batch of batches) {
      await run.send(batch);
      if (random.chance(0.3)) run.evict();
    }
    await run.advance("end");
    const late = new Set((await run.late()).map(({ event }) => event.id));
    if (disorder <= bound + lateness) assert.equal(late.size, 0, `seed ${seed}`);
    const taken = batches.flat().filter(({ id }) => !late.has(id));
    const expected = [...Map.groupBy(taken, ({ key }) => key)].flatMap(([key, events]) =>
      cappedSessions(events, typeof gap === "number" ? () => gap : gap, max).map((session) => {
        const earlier = events.filter((event) => event.t < session.start);
        const value = withSeries ? seriesResults(session, session.events, earlier, options) : ids(session.events);
        return [key, session.start, session.end, value];
      }),
    );
    const results = (await run.results()).map(({ key, start, end, value }) => [key, start, end, value]);
    assert.deepEqual(results.sort(byPlace), expected.sort(byPlace), `seed ${seed}`);
    seen.capped += results.filter(([, from, to]) => to - from === max).length;
    seen.late += late.size;
  }
  assert.ok(seen.capped > 100 && seen.late > 10);
});

test("a device that never pauses gives a result as each maximum passes", async () => {
  const run = start(counts(0, 5, 10));
  await run.send(at(0, 3, 6, 9));
  assert.deepEqual(await run.results(), []);
  await run.send(at(10));
  assert.deepEqual(rows(await run.results()), [[0, 10, 4]]);
});

test("an event that touches a session's end joins it, though the watermark has reached the millisecond before", async () => {
  const upstream = counts(0, 5, 100);
  const run = start(t.pipeline("next").from(upstream).windowAll(t.tumbling(5)).aggregate(t.sum("value")));
  await run.send([...at(0), { key: "b", t: 0 }]);
  await run.advance(4);
  await run.send(at(5));
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [
    [0, 5, 1],
    [5, 10, 2],
  ]);
});

test("a key that lags behind the watermark keeps its sessions, but cannot move their starts or reopen them", async () => {
  const run = start(counts(0, 50, 80));
  await run.advance(120);
  await run.send(at(100, 110, 105, 99, 145));
  await run.advance(180);
  await run.send(at(179, 180));
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [
    [100, 180, 4],
    [180, 230, 1],
  ]);
  assert.deepEqual(
    (await run.late()).map(({ timestamp }) => timestamp),
    [99, 179],
  );
});

test("a trigger and a window's function get the events in order of time, and ties in order of arrival", async () => {
  const sessions = keyed(100).window(t.session(9, { max: 50 }));
  const run = start(sessions.trigger(t.purging(t.countTrigger(2))).process((events) => events.map(({ id }) => id)));
  for (const [id, time] of [7, 3, 3, 1].entries()) await run.send([{ key: "a", t: time, id }]);
  await run.advance("end");
  assert.deepEqual(
    (await run.results()).map(({ value }) => value),
    [
      [3, 1],
      [2, 0],
    ],
  );
});

test("an event that throws once it is released is set aside alone, with its line", async () => {
  const picky = { ...t.count(), add: (n, event) => (event.t === 2 ? assert.fail("not this one") : n + 1) };
  const run = start(
    keyed(100)
      .window(t.session(9, { max: 50 }))
      .aggregate(picky),
  );
  await run.send(at(3, 2, 1));
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [[1, 12, 2]]);
  const [{ id, ...rejection }, ...others] = await run.rejected();
  const expected = { reason: "not this one", key: "a", source: "default", line: 2, event: at(2)[0] };
  assert.deepEqual([rejection, others], [{ ...expected, start: null, end: null }, []]);
});

test("in processing time a session ends at its maximum by the wall clock", async () => {
  const run = start(
    t
      .pipeline("p")
      .processingTime()
      .keyBy("key")
      .window(t.session(5, { max: 10 }))
      .aggregate(t.count()),
  );
  for (let event = 0; event < 4; event++) {
    await run.send(at(0));
    await run.elapse(4);
  }
  await run.elapse(10);
  assert.deepEqual(rows(await run.results()), [
    [NOW, NOW + 10, 3],
    [NOW + 12, NOW + 17, 1],
  ]);
});

test("many waiting events are released in bounded slices, and leave nothing stored", () => {
  const bare = bareEngine(counts(0, 5, 1000), NOW);
  bare.take({ events: at(...Array.from({ length: 10_000 }, (_, index) => (index * 7919) % 10_000)) });
  bare.engine.advance(20_000);
  assert.equal(bare.engine.fireDue(NOW), false);
  const values = bare.take({}).map(({ json }) => JSON.parse(json).value);
  assert.deepEqual([values, bare.storedEntries()], [Array(10).fill(1000), 0]);
});

test("what cannot work is refused at start-up", () => {
  const sessions = keyed().window(t.session(5, { max: 10 }));
  assert.throws(
    () => sessions.allowedLateness(1).aggregate(t.count()),
    /would move every later session.*emit\("final"\)/,
  );
  assert.throws(() => t.session(5, { max: 0 }), /max .*more than zero/);
  assert.throws(() => t.session(5, { maximum: 9 }), /no option "maximum"/);
});
