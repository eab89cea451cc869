import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { seeded } from "../support/random.ts";
import { bareEngine } from "../windows/engine.ts";
import { EFFORT, keyed, NOW, randomBatches, readings, rows, start } from "./support.ts";

const HOUR = 3_600_000;

/** It changes its accumulators in place, and would show an event that was added twice. */
const ids = {
  createAccumulator: () => [],
  add: (sofar, { id }) => sofar.push(id) && sofar,
  merge: (a, b) => a.push(...b.splice(0)) && a,
  getResult: (all) => all.toSorted((a, b) => a - b),
};

function withFirings(value, { windowState }) {
  windowState.set("firings", (windowState.get("firings") ?? 0) + 1);
  return [value, windowState.get("firings")];
}

test("shared steps give what separate windows give, and leave nothing stored", () => {
  let late = 0;
  for (let seed = 0; seed < 120 * EFFORT; seed++) {
    const random = seeded(seed);
    const unit = random.pick([1, 1, HOUR]);
    const days = t.calendar("day", { zone: ({ id }) => (id % 3 ? "Europe/Berlin" : "Australia/Lord_Howe") });
    const assigner = t.cumulating(unit === 1 ? 24 : days, random.pick([1, 4, 12, 24]) * unit);
    const windows = keyed()
      .window(assigner)
      .allowedLateness(random.pick([0, 3, 30]) * unit)
      .emit(random.pick(["updates", "updates", "final"]));
    const [shared, separate] = [ids, { ...ids, ordered: true }].map((aggregate) =>
      bareEngine(windows.aggregate(aggregate, withFirings), NOW),
    );
    const batches = randomBatches(random, { unit, origin: unit === 1 ? -30 : Date.UTC(2026, 2, 27), disorder: 30 });
    for (const step of [...batches.map((events) => ({ events, watermark: events[0].t })), { watermark: "end" }]) {
      const [ours, theirs] = [shared, separate].map((engine) =>
        engine
          .take(step)
          .map(({ json, role }) => `${role} ${json}`)
          .sort(),
      );
      assert.deepEqual(ours, theirs, `seed ${seed}`);
    }
    assert.deepEqual([shared.counts, shared.storedEntries()], [separate.counts, 0], `seed ${seed}`);
    late += shared.counts.late;
  }
  assert.ok(late > 0);
});

test("an event costs one update, however many steps follow it", async () => {
  let updates = 0;
  const counting = { ...t.count(), add: (n) => ++updates && n + 1 };
  const run = start(keyed("1d").window(t.cumulating("1d", "1m")).aggregate(counting));
  await run.send(readings([0], [61_000], [30_000]));
  assert.deepEqual(rows(await run.windows("a")), [
    [0, 60_000, 2],
    [0, 120_000, 3],
  ]);
  await run.advance("end");
  const results = await run.results();
  assert.deepEqual([updates, results.length, results.at(-1).value], [3, 1440, 3]);
});

test("a day of 23 or 25 hours has as many hourly steps, and a longer last step is cut short", () => {
  const days = t.calendar("day", { zone: "Europe/Berlin" });
  const hours = (step, day) =>
    t
      .cumulating(days, step)
      .assign(Date.parse(day))
      .map(({ start, end }) => (end - start) / HOUR);
  assert.equal(hours("1h", "2026-03-29T00:00+01:00").length, 23);
  assert.equal(hours("1h", "2026-10-25T00:00+02:00").length, 25);
  assert.deepEqual(hours("6h", "2026-03-29T00:00+01:00"), [6, 12, 18, 23]);
});

test("a step whose function throws is set aside, and later steps keep its events", async () => {
  const picky = (total, { window }) => (window.end === 10 ? assert.fail("not this one") : total);
  const run = start(keyed(100).window(t.cumulating(15, 5)).aggregate(t.sum("v"), picky));
  await run.send(readings([1, 1], [7, 10]));
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [
    [0, 5, 1],
    [0, 15, 11],
  ]);
  assert.deepEqual(
    (await run.rejected()).map(({ reason, end }) => [reason, end]),
    [["not this one", 10]],
  );
});

test("in processing time each step fires by the wall clock", async () => {
  const run = start(t.pipeline("p").processingTime().keyBy("key").window(t.cumulating(10, 5)).aggregate(t.count()));
  for (let event = 0; event < 2; event++) {
    await run.send(readings([0]));
    await run.elapse(5);
  }
  assert.deepEqual(rows(await run.results()), [
    [NOW, NOW + 5, 1],
    [NOW, NOW + 10, 2],
  ]);
});

test("steps that do not fit their period, and too many of them, are refused at start-up", () => {
  const ownDays = t.calendar("day", { zone: (event) => event.zone });
  assert.throws(() => t.cumulating(20, 6), /must divide the size of 20 ms/);
  assert.throws(() => t.cumulating(t.calendar("hour"), "7m"), /must divide the size/);
  for (const step of ["7h", "2d"])
    assert.throws(() => t.cumulating(ownDays, step), /must divide a day, or be whole days/);
  assert.throws(() => t.cumulating(t.session(5), 1), /takes a duration or calendar\(…\), not session/);
  assert.throws(() => t.cumulating(ownDays, "1h", { offset: 1 }), /give the calendar startsAt/);
  const bySecond = (size) => keyed().window(t.cumulating(size, "1s"));
  assert.throws(
    () => bySecond("2d").aggregate(t.count()),
    /172800 windows, past the limit of 100000; lengthen the step/,
  );
  assert.throws(() => bySecond("1d").process(() => 0), /past the limit of 10000/);
  assert.equal(bySecond("1d").aggregate(t.count()).name, "p");
});
