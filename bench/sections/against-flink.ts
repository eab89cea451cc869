import assert from "node:assert/strict";
import { Session } from "node:inspector/promises";
import { count, pipeline, sliding, sourceWatermarks, tumbling } from "tidegate";
import { countsToStarts, FIRST_MEASUREMENT, TEXT_END, TIMESTAMP } from "../../src/engine/batch.ts";
import { ENGINE_TABLES, Engine, emptyEngineMemo } from "../../src/engine/engine.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { Disk } from "../../src/storage/disk.ts";
import { Journal } from "../../src/storage/journal.ts";
import { MemoryRows } from "../../src/storage/memory-rows.ts";
import { KeyPlaces } from "../../src/support/key-places.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { startFlink, startFlinkSql } from "../flink.ts";
import { printTable, ROUNDS, rateOf, ratio, takeTurns, thousands } from "../measure.ts";
import { printStages } from "../profile.ts";
import { startTidegate } from "../workerd.ts";
import { BOUND_MS, definition, Stream, Totals, WINDOWS } from "../workloads.ts";

const BATCH = 10_000;

function rowOf(windows, ours, theirs) {
  return {
    Windows: windows,
    Tidegate: thousands(ours, "perCpuSecond"),
    Flink: thousands(theirs, "perCpuSecond"),
    "Ratio per CPU second": ratio(ours, theirs, "perCpuSecond"),
    "Ratio per second": ratio(ours, theirs),
  };
}

/** Unlike the DataStream API, Flink SQL cuts sliding windows into slices. */
const HOP = `
  CREATE TABLE events (
    k STRING, t BIGINT, v BIGINT, moment AS TO_TIMESTAMP_LTZ(t, 3), WATERMARK FOR moment AS moment - INTERVAL '1' SECOND
  ) WITH ('connector' = 'socket', 'format' = 'json');
  SELECT window_end, SUM(v) FROM HOP(TABLE events, DESCRIPTOR(moment), INTERVAL '10' SECOND, INTERVAL '10' MINUTE)
  GROUP BY window_start, window_end, k`;

async function startHop() {
  const { rows, ...job } = await startFlinkSql(HOP);
  async function verify(expected) {
    const totals = new Totals();
    for (const [end, value] of await rows()) totals.add({ end, value });
    assert.deepEqual(totals, expected);
  }
  return { ...job, verify };
}

/** Both compilers need to have seen the work, and Flink's takes the longer. */
const END_TO_END = {
  tumbling: { windows: "tumbling", events: 500_000, warmUpEvents: 1_000_000 },
  sessions: { windows: "sessions", events: 300_000, warmUpEvents: 1_000_000 },
  sliding: { windows: "sliding", events: 20_000, warmUpEvents: 0 },
  "sliding-sql": { windows: "sliding", events: 300_000, warmUpEvents: 1_000_000, start: startHop },
};

/** `flink:sliding-sql` runs one row. */
export async function endToEnd(only) {
  const rows = [];
  for (const name of only ? only.split(",") : Object.keys(END_TO_END)) {
    assert.ok(Object.hasOwn(END_TO_END, name), `there is no row "${name}"; choose from ${Object.keys(END_TO_END)}`);
    const { windows, events, warmUpEvents, start = () => startFlink("durable", windows) } = END_TO_END[name];
    const stream = new Stream();
    const contenders = [await startTidegate(definition(windows)), await start()];
    const warmUp = [...stream.warmUp(windows), ...stream.next(warmUpEvents, BATCH)];
    for (const contender of contenders) await contender.send(warmUp);
    const [ours, theirs] = await takeTurns(
      contenders.map(({ turn }) => turn),
      () => stream.next(events, BATCH),
    );
    const expected = stream.expected(windows);
    for (const contender of contenders) await contender.verify(expected);
    await contenders[0].stop();
    rows.push(rowOf(name, ours, theirs));
  }
  printTable("End to end against Flink, in thousands of events a CPU second", rows);
  return rows;
}

const KEY_COUNT = 1000;
const KEYS = Array.from({ length: KEY_COUNT }, (_, key) => `key-${key}`);
const keyAt = (index) => KEYS[((index % KEY_COUNT) * 7919) % KEY_COUNT];
const timeAt = (index) => Math.floor(index / 10);

const [keyPlaces, placeOfEvent] = [new KeyPlaces(), new Int32Array(BATCH)];

/** As the edge packs a plain body: it hashes each event's key, fills the columns, and groups by a counting sort. */
function packEvents(from, to, step) {
  const count = Math.ceil((to - from) / step);
  const [keyEnds, order, numbers] = [[], new Uint32Array(count), new Float64Array(count * FIRST_MEASUREMENT)];
  let text = "";
  keyPlaces.clear();
  for (let event = 0, index = from; event < count; event++, index += step) {
    const place = keyPlaces.placeOf(keyAt(index));
    if (place === keyEnds.length) keyEnds.push(0);
    keyEnds[place]++;
    placeOfEvent[event] = place;
    text += "0";
    numbers[event * FIRST_MEASUREMENT + TIMESTAMP] = timeAt(index);
    numbers[event * FIRST_MEASUREMENT + TEXT_END] = text.length;
  }
  countsToStarts(keyEnds);
  for (let event = 0; event < count; event++) order[keyEnds[placeOfEvent[event]]++] = event;
  return { keys: keyPlaces.keys, keyEnds, order, numbers, width: 0, text };
}

/** The engine with its journal in memory. Its turn includes making, grouping and packing the events. */
function startEngine(assigner) {
  const { plan } = pipeline("bench")
    .eventTime("t")
    .watermarks(sourceWatermarks())
    .keyBy("k")
    .window(assigner)
    .aggregate(count());
  const caches = createCaches();
  const journal = new Journal(new Disk(new MemoryRows()), caches.pages, ENGINE_TABLES, emptyEngineMemo);
  const engine = new Engine(plan, journal.memo, journal.tables, caches.keys, { appendix: journal.appendix });
  const [emitted, sum] = [[], new Totals()];
  const advance = (watermark) => {
    engine.advance(watermark);
    while (!engine.fireDue(0));
    emitted.push(engine.drain());
    journal.commit(0);
  };
  function send({ from, to, step }) {
    for (let first = from; first < to; first += BATCH * step) {
      const events = packEvents(first, Math.min(to, first + BATCH * step), step);
      while (!engine.fireDue(0, events));
      engine.ingest({ events, source: "" }, 0);
      advance(timeAt(first + (events.order.length - 1) * step) - BOUND_MS - 1);
    }
    return Math.ceil((to - from) / step);
  }
  /** Reads and drops the results so far, which would otherwise slow every later collection of garbage. */
  function tally() {
    for (const { json } of emitted.splice(0).flat()) sum.add(JSON.parse(json));
  }
  function totals() {
    advance(END_OF_TIME);
    tally();
    return sum;
  }
  return { send, tally, totals };
}

function expectedOf(ranges, { size, slide }) {
  const [slices, windows, totals] = [new Map(), new Map(), new Totals()];
  for (const { from, to, step } of ranges) {
    for (let index = from; index < to; index += step) {
      const slice = Math.floor(timeAt(index) / slide) * KEY_COUNT + ((index * 7919) % KEY_COUNT);
      slices.set(slice, (slices.get(slice) ?? 0) + 1);
    }
  }
  for (const [slice, events] of slices) {
    for (let later = 1; later <= size / slide; later++) {
      const window = slice + later * KEY_COUNT;
      windows.set(window, (windows.get(window) ?? 0) + events);
    }
  }
  for (const [window, value] of windows) totals.add({ end: Math.floor(window / KEY_COUNT) * slide, value });
  return totals;
}

export async function engineAlone(only = "") {
  const rows = [];
  const cases = [
    ["tumbling", tumbling("10s"), 4_000_000, ROUNDS.aimed],
    ["sliding", sliding("10m", "10s"), 100_000],
  ];
  for (const [windows, assigner, events, rounds] of cases.filter(([name]) => name.startsWith(only))) {
    const [engine, flink] = [startEngine(assigner), await startFlink("heap", windows)];
    const asBodies = ({ from, to, step }) => [
      { bytes: Buffer.from(`${from} ${to} ${step}`), events: Math.ceil((to - from) / step) },
    ];
    // Ten minutes of thin history, so that every key starts with all of its slices.
    const ranges = [{ from: 0, to: 6_000_000, step: 97 }];
    engine.send(ranges[0]);
    await flink.send(asBodies(ranges[0]));
    const [ours, theirs] = await takeTurns(
      [(range) => rateOf(process.pid, () => engine.send(range)), (range) => flink.turn(asBodies(range))],
      () => {
        engine.tally();
        return ranges[ranges.push({ from: ranges.at(-1).to, to: ranges.at(-1).to + events, step: 1 }) - 1];
      },
      rounds,
    );
    const expected = expectedOf(ranges, WINDOWS[windows]);
    assert.deepEqual(engine.totals(), expected);
    await flink.verify(expected);
    rows.push(rowOf(windows, ours, theirs));
  }
  printTable("The engine alone against Flink on heap state, in thousands of events a CPU second", rows);
  return rows;
}

/** Here the rest is the making, grouping and packing of events. */
export async function engineProfile() {
  const [engine, session] = [startEngine(tumbling("10s")), new Session()];
  engine.send({ from: 0, to: 8_000_000, step: 1 });
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.start");
  engine.send({ from: 8_000_000, to: 24_000_000, step: 1 });
  printStages((await session.post("Profiler.stop")).profile.nodes, "Profile of the engine alone");
}
