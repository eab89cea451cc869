import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import { canBeFlat } from "../../src/engine/flat/flat-heads.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { seeded } from "../support/random.ts";
import { keyed, NOW } from "../windows/common.ts";
import { pack, shardOf } from "./shard.ts";

const SEEDS = Number(process.env.SEEDS ?? 72);
const KEYS = ["a", "b", "rare"];

const ASSIGNERS = [
  t.tumbling(2),
  t.tumbling(40, { offset: 7 }),
  t.sliding(60, 20),
  t.sliding(50, 15, { offset: 4 }),
  t.sliding(250, 2),
  t.sliding(377, 3),
  t.sliding(10, 25),
  t.session(3),
  t.session(12),
];

const AGGREGATES = [
  () => t.count(),
  () => t.sum("v"),
  () => t.min("v"),
  () => ({ n: t.count(), mean: t.mean("v"), more: { high: t.max("v"), amount: t.sumDecimal("amount") } }),
];

/** It shows all that a window's function can see, keeps some state, and throws for some windows. */
function describe(value, context, hasWindowState) {
  const { window, watermark, state } = context;
  if (window.end % 11 === 0) throw new Error("not this one");
  state.set("windows", (state.get("windows") ?? 0) + 1);
  if (hasWindowState) context.windowState.set("text", "x".repeat(2000));
  return { value, watermark, windows: state.get("windows") };
}

const windowed = ({ window, allowedLateness, emit }) =>
  keyed().window(window).allowedLateness(allowedLateness).emit(emit);
const input = (name) => t.pipeline(name).eventTime("t").watermarks(t.sourceWatermarks()).share();

/** Gives a function from the windows' options to a pipeline. */
function definitionFor(random, keepsEvents) {
  const aggregate = random.pick(AGGREGATES)();
  const plain = (options) => windowed(options).aggregate(aggregate);
  const described = (options) =>
    windowed(options).aggregate(aggregate, (value, context) => describe(value, context, !options.window.merge));
  const listed = (options) =>
    windowed(options).process((events, context) => describe([[...events], context.timestamps], context, true));
  const joined = (options) =>
    t
      .pipeline("joined")
      .from(input("left"))
      .keyBy("key")
      .coGroup(input("right"), { on: "key", ...options }, (lefts, rights, context) =>
        describe([[...lefts], [...rights]], context, true),
      );
  return random.pick(keepsEvents ? [listed, joined] : [plain, plain, plain, described]);
}

function eventAt(random, time) {
  return {
    key: random.chance(0.03) ? "rare" : random.pick(["a", "b"]),
    t: time,
    side: random.int(0, 1),
    v: random.chance(0.1) ? undefined : (random.int(-500, 500) / 10) * (random.chance(0.02) ? 1e30 : 1),
    amount: random.chance(0.002) ? "123456789012345678.9" : `${random.int(-99, 99)}.${random.int(0, 999)}`,
  };
}

/** Nothing for a key that is not flat. */
function flatHeadOf({ journal }, key) {
  const text = journal.tables.keys.get(key);
  return text?.startsWith('[["f"') ? JSON.parse(text.split("\n")[0])[0] : undefined;
}

/** A failed window's accumulators go to `rejected` as they are stored, and an exact total has several forms. */
function withoutContents(output) {
  const items = Object.values(output).flat();
  for (const item of items) if (item.stream === "rejected") item.json = item.json.replace(/"contents":.*/, "");
  return output;
}

test("flat keys give the output, the counts and the open windows of the general operator", () => {
  const seen = { flat: 0, chunked: 0, handedOver: 0, results: 0, late: 0, partlyLate: 0, unassigned: 0, rejected: 0 };
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seeded(seed);
    const keepsEvents = seed % 4 === 3;
    const assigner = keepsEvents ? t.tumbling(random.pick([3, 10])) : ASSIGNERS[seed % ASSIGNERS.length];
    const define = definitionFor(random, keepsEvents);
    const options = { window: assigner, allowedLateness: 0, emit: random.pick(["updates", "final"]) };
    const pipeline = define(options);
    assert.ok(canBeFlat(pipeline.plan), `seed ${seed} can be flat`);
    const shards = [shardOf(pipeline, true), shardOf(pipeline, false)];
    const [quick, general] = shards;
    const same = (read) => assert.deepEqual(read(quick), read(general), `seed ${seed}`);
    const both = (work, next) => same((shard) => withoutContents(shard.run(work, next)));
    const [bound, most] = [random.pick([1, 10, 30, 600]), random.pick([4, 12, 40])];
    const deploysAt = random.int(40, 200);
    for (let step = 0, clock = random.int(-300, 100); step < 80; step++) {
      clock += random.chance(0.02) ? 300 : random.int(0, 12);
      const disorder = random.pick([0, 8, 8, 30, 200]);
      const length = random.int(0, most);
      const events = pack(
        pipeline,
        Array.from({ length }, () => eventAt(random, clock - random.int(0, disorder))),
      );
      const wasFlat = flatHeadOf(quick, "a");
      both((engine) => engine.ingest({ events, source: "default" }, NOW), events);
      if (random.chance(0.7)) both((engine) => engine.advance(clock - bound));
      if (wasFlat) seen.flat++;
      if (wasFlat && assigner.grid && wasFlat[2] > 0) seen.chunked++;
      if (wasFlat && !flatHeadOf(quick, "a") && quick.journal.tables.keys.get("a")?.startsWith("[")) seen.handedOver++;
      const { memo, appendix, tables } = quick.journal;
      const isSaved = random.chance(0.05);
      if (isSaved) fileDeferred(memo, appendix, tables.keys);
      quick.journal[random.chance(0.1) ? "checkpoint" : "commit"](NOW);
      if (isSaved || random.chance(0.1)) quick.wake();
      if (step === deploysAt) for (const shard of shards) shard.wake(define({ ...options, allowedLateness: 20 }));
      if (step === deploysAt + 15) for (const shard of shards) shard.wake(pipeline);
      if (!random.chance(0.1)) continue;
      both(() => {}, "reader");
      const key = random.pick(KEYS);
      same(({ engine }) => engine.openWindows(key, NOW));
      same(({ journal }) => journal.memo.counts);
    }
    both((engine) => engine.advance(END_OF_TIME));
    same(({ journal }) => journal.memo.counts);
    for (const { journal } of shards) journal.checkpoint(NOW);
    same(({ journal }) => journal.tables.keys.page(0)?.length ?? 0);
    for (const name in seen) seen[name] += quick.journal.memo.counts[name] ?? 0;
  }
  for (const [name, total] of Object.entries(seen)) assert.ok(total > SEEDS / 6, `only ${total} cases of ${name}`);
});

test("an event that has waited since a deploy took its allowed lateness away still reaches its window", () => {
  const pipeline = keyed().window(t.tumbling(10)).aggregate(t.count());
  const shard = shardOf(pipeline, true);
  shard.engine.ingest({ events: pack(pipeline, [{ key: "a", t: 7 }]), source: "default" }, NOW);
  shard.journal.memo.deferred.times = { now: NOW, watermark: 15, expiredThrough: 5 };
  shard.engine.advance(15);
  const { value, timing } = JSON.parse(shard.run(() => {}).a[0].json);
  assert.deepEqual([value, timing], [1, "late"]);
});

test("a key is not flat where a window may fire again, or the order of merging could show", () => {
  const sliding = (size) => keyed().window(t.sliding(size, 10));
  const pipelines = {
    "allowed lateness": sliding(100).allowedLateness(1).aggregate(t.count()),
    "a member that rounds": sliding(100).aggregate({ n: t.count(), spread: t.variance("v") }),
    "a sketch": sliding(100).aggregate(t.approxQuantile("v", 0.5)),
    "events that are in several windows": sliding(100).process(() => 1),
    "a series": sliding(100).aggregate(t.increase("v")),
    "too many slices to merge them all": sliding(1290).aggregate(t.count()),
  };
  for (const [name, { plan }] of Object.entries(pipelines)) assert.equal(canBeFlat(plan), false, name);
});

/** One key, with 5 in each of the 120 slices of the window that is about to close. */
function withFullWindow() {
  const pipeline = keyed().window(t.sliding(1200, 10)).aggregate(t.sum("v"));
  const shard = shardOf(pipeline, true);
  function feed(time, v) {
    shard.engine.ingest({ events: pack(pipeline, [{ key: "a", t: time, v }]), source: "default" }, NOW);
    shard.engine.fireDue(NOW, "reader");
  }
  for (let time = 0; time < 3000; time += 10) {
    feed(time, 5);
    shard.run((engine) => engine.advance(time - 1));
  }
  return { shard, feed };
}

test("a batch rewrites only the newest of a sliding window's slices", () => {
  const { shard, feed } = withFullWindow();
  feed(2999, 1);
  const { changedChars } = shard.journal.tables.keys;
  assert.ok(changedChars > 0 && changedChars < 100, `${changedChars} characters`);
});

test("a sliding window's older slices are stored in a few characters each", () => {
  const { keys } = withFullWindow().shard.journal.tables;
  const chars = Array.from({ length: 100 }, (_, slot) => keys.get("a", slot) ?? "").join("").length;
  assert.ok(chars > 2 * 120 && chars < 6 * 120, `${chars} characters`);
});

test("a straggler in one of the older slices outlasts an eviction", () => {
  const { shard, feed } = withFullWindow();
  feed(2400, 1);
  shard.journal.commit(NOW);
  shard.wake();
  const [{ json }] = shard.run((engine) => engine.advance(2999)).a;
  assert.equal(JSON.parse(json).value, 601);
});
