import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, sliding, sourceWatermarks, tumbling } from "tidegate";
import { at, keyed, NOW, resultsOf, run } from "../windows/common.ts";
import { bareEngine } from "../windows/engine.ts";

const ballast = (chars) => "x".repeat(chars);
const upTo = (length, make = (index) => index) => Array.from({ length }, (_, index) => make(index));
const charsOf = (emissions) => emissions.reduce((total, { json }) => total + json.length, 0);

/** What each slice emits, from the one that takes the events on. `between` runs after that first one. */
function slicesOf(shard, events, between = () => {}) {
  shard.ingest(events);
  const slices = [shard.engine.drain()];
  between();
  for (let isDone = false; !isDone; slices.push(shard.engine.drain())) isDone = shard.engine.fireDue(NOW);
  return slices;
}

const LATE_WINDOWS = {
  slices: (windows) => windows.aggregate(count(), (events) => [events, ballast(20_000)]),
  "separate windows": (windows) => windows.process((events) => [events.length, ballast(20_000)]),
};

for (const [name, finish] of Object.entries(LATE_WINDOWS)) {
  test(`${name}: late firings come in bounded slices and in order, also those of one event`, () => {
    const shard = bareEngine(finish(keyed().window(sliding(2000, 10)).allowedLateness(10_000)), NOW);
    shard.take({ watermark: 5000 });
    // The later watermark has expired every window, but the batch came before it.
    const slices = slicesOf(shard, at(0, 1, 2), () => shard.engine.advance(20_000));
    assert.ok(Math.max(...slices.map(charsOf)) < 4_300_000);
    assert.deepEqual(
      slices.flat().map(({ json }) => [JSON.parse(json).end, JSON.parse(json).value[0]]),
      [1, 2, 3].flatMap((events) => upTo(200, (window) => [2000 - 10 * window, events])),
    );
    assert.deepEqual([shard.counts.partlyLate, shard.counts.late, shard.storedEntries()], [0, 0, 0]);
  });
}

test("what many keys emit for one batch comes in bounded slices, and meets the clocks that the batch met", () => {
  const onEvent = ({ t }, { emit, watermark, processingTime }) => emit([t, watermark, processingTime, ballast(10_000)]);
  const shard = bareEngine(keyed().process({ onEvent }), NOW - 500);
  shard.take({ watermark: 7 });
  const events = upTo(1000, (t) => ({ key: `key ${t % 100}`, t }));
  const slices = slicesOf(shard, events, () => shard.engine.advance(8));
  assert.ok(Math.max(...slices.map(charsOf)) < 3_000_000);
  const seen = slices.flat().map(({ json }) => JSON.parse(json).value.slice(0, 3));
  assert.deepEqual(
    seen.sort(([a], [b]) => a - b),
    upTo(1000, (t) => [t, 7, NOW - 500]),
  );
});

test("one large value of state is read and saved once for a batch, not for each event", () => {
  const onEvent = (_event, { state }) => void state.get("large")?.push(1);
  const seed = ({ t }, context) => (t < 0 ? context.state.set("large", [ballast(9_000_000)]) : onEvent(t, context));
  const shard = bareEngine(keyed().process({ onEvent: seed }), NOW);
  shard.take({ events: at(-1) });
  assert.equal(slicesOf(shard, at(...upTo(100))).length, 2);
});

test("events that wait outlast an eviction, and a key's own watermark does not overtake them", async () => {
  const own = pipeline("test").eventTime("t").watermarks(sourceWatermarks(), { scope: "key" }).keyBy("key");
  const job = run(own.window(sliding(500, 10)).process((events) => events.length));
  const { call } = job.world;
  job.world.call = (address, method, args) => {
    if (method === "advance") job.evict();
    return call(address, method, args);
  };
  const events = upTo(12, (t) => ({ key: "a", t: t % 10, text: ballast(20_000) }));
  await job.send(events, { watermark: 1000 });
  assert.deepEqual(await resultsOf(job, "value"), Array(50).fill([12]));
  assert.deepEqual(await job.late(), []);
});

test("an event that fails after it has filled a visit says how many windows keep it", async () => {
  const onElement = (_event, _timestamp, { window }) => {
    if (window.start === -190) throw new Error("bad window");
  };
  const job = run(keyed().window(sliding(200, 10)).trigger({ onElement }).process(String));
  await job.send([{ key: "a", t: 0, text: ballast(500_000) }]);
  const [{ reason }] = await job.rejected();
  const kept = (await job.status()).counts.openWindows;
  assert.equal(reason, `bad window; it stays in the first ${kept} of its windows`);
});

test("/windows lists every window, but stops computing values that grow too large", async () => {
  const job = run(
    keyed()
      .window(tumbling(10))
      .aggregate(count(), () => ballast(1_000_000)),
  );
  await job.send(at(...upTo(40, (index) => 10 * index)));
  const windows = await job.windows("a");
  const shown = windows.filter(({ value }) => value !== null).length;
  assert.equal(windows.length, 40);
  assert.ok(shown >= 8 && shown < 16, `${shown} values`);
  assert.match(windows[shown].error, /too large/);
});
