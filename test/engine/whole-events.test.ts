import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { Packer } from "../../src/engine/batch.ts";
import { deferralRuleOf } from "../../src/engine/deferred/rule.ts";
import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import { END_OF_TIME, EVENT_TIME } from "../../src/time/clock.ts";
import { seeded } from "../support/random.ts";
import { keyed, NOW } from "../windows/common.ts";
import { pack, shardOf } from "./shard.ts";

const SEEDS = Number(process.env.SEEDS ?? 60);
const HOUR = 3_600_000;

/** Each with the length of a tick, to which the events' times are scaled. */
const ASSIGNERS = [
  [t.tumbling(4), 1],
  [t.tumbling(20), 1],
  [t.tumbling(30, { offset: 7 }), 1],
  [t.calendar("day", { zone: "Europe/Berlin" }), HOUR],
];

/** It shows all that a window's function can see. Some keys keep state, and some windows throw. */
function describe(events, context) {
  const { key, window, watermark, processingTime, state, windowState } = context;
  if (key === "b" && window.end % 3 === 0) throw new Error("not this one");
  if (key === "a") state.set("windows", (state.get("windows") ?? 0) + 1);
  if (key === "ключ") windowState.set("text", "x".repeat(2000));
  context.output("seen", key);
  return { events, window, watermark, processingTime, windows: state.get("windows") };
}

const input = (name) => t.pipeline(name).eventTime("t").watermarks(t.sourceWatermarks()).share();
const left = () => t.pipeline("joined").from(input("left")).keyBy("key");

/** Each makes a pipeline from its windows' options. */
const DEFINITIONS = [
  ({ window, allowedLateness, emit }) =>
    keyed()
      .window(window)
      .allowedLateness(allowedLateness)
      .emit(emit)
      .process((events, context) => describe([events.length, [...events], context.timestamps], context)),
  (options) =>
    left().coGroup(input("right"), { on: "key", ...options }, (lefts, rights, context) =>
      describe([lefts.length, rights.length, [...lefts], rights.slice()], context),
    ),
  (options) => left().windowJoin(input("right"), { on: "key", ...options }),
];

test("windows that keep their events give the same output, counts and open windows when those are deferred", () => {
  const seen = { deferred: 0, leftDeferred: 0, results: 0, late: 0, rejected: 0 };
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seeded(seed);
    const [window, tick] = ASSIGNERS[seed % ASSIGNERS.length];
    const define = DEFINITIONS[seed % DEFINITIONS.length];
    const [allowedLateness, emit] = [tick * random.pick([0, 0, 0, 9]), random.pick(["updates", "final"])];
    const pipeline = define({ window, allowedLateness, emit });
    const shards = [shardOf(pipeline, true), shardOf(pipeline, false)];
    const [quick, general] = shards;
    const same = (read) => assert.deepEqual(read(quick), read(general), `seed ${seed}`);
    const both = (work, next) => same((shard) => shard.run(work, next));
    const [bound, most, deploysAt] = [random.pick([3, 12, 40]), random.pick([3, 20]), random.int(20, 120)];
    for (let step = 0, clock = random.int(-100, 100); step < 60; step++) {
      clock += random.chance(0.03) ? 100 : random.int(0, 8);
      const eventOf = () => ({
        key: random.pick(["a", "b", "ключ", "", '"\n', `rare ${random.int(0, 50)}`]),
        t: tick * (clock - (random.chance(0.15 / most) ? random.int(-100, 100) : random.int(0, bound - 1))),
        side: random.int(0, 1),
        note: random.pick(["plain", "größer 😀", "two\nlines"]),
      });
      const events = pack(pipeline, Array.from({ length: random.int(0, most) }, eventOf));
      both((engine) => engine.ingest({ events, source: "default" }, NOW), events);
      const [sooner, later] = shards.map(({ engine }) => engine.nextTimer(EVENT_TIME));
      // After a deploy, a key may be filed sooner than it is due.
      assert.ok(sooner <= later || step > deploysAt, `seed ${seed} asks for the watermark in time`);
      const { memo, appendix, tables } = quick.journal;
      const dueAt = memo.deferred?.dueAt;
      const watermark = tick * (clock - bound) - random.int(0, 1);
      if (random.chance(0.7)) both((engine) => engine.advance(watermark));
      if (dueAt !== undefined) seen.deferred++;
      if (memo.deferred?.dueAt > dueAt) seen.leftDeferred++;
      const isSaved = random.chance(0.04);
      if (isSaved) fileDeferred(memo, appendix, tables.keys);
      quick.journal[random.chance(0.1) ? "checkpoint" : "commit"](NOW);
      if (isSaved || random.chance(0.15)) quick.wake();
      const deployed = step === deploysAt && define({ window, allowedLateness: allowedLateness ? 0 : 9 * tick, emit });
      if (deployed) for (const shard of shards) shard.wake(deployed);
      if (!random.chance(0.04)) continue;
      both(() => {}, "reader");
      same(({ engine }) => engine.openWindows("a", NOW));
      same(({ journal }) => journal.memo.counts);
    }
    both((engine) => engine.advance(END_OF_TIME));
    same(({ journal }) => journal.memo.counts);
    assert.equal(quick.journal.appendix.bytes, 0);
    for (const { journal } of shards) journal.checkpoint(NOW);
    same(({ journal }) => journal.tables.keys.page(0)?.length ?? 0);
    for (const name in seen) seen[name] += quick.journal.memo.counts[name] ?? 0;
  }
  for (const [name, total] of Object.entries(seen)) assert.ok(total > SEEDS / 2, `only ${total} cases of ${name}`);
});

const tens = (process) => keyed().window(t.tumbling(10)).process(process);
const valuesIn = (items) => items.map(({ json }) => JSON.parse(json).value);

function send(shard, pipeline, own) {
  const events = pack(pipeline, own);
  return shard.run((engine) => engine.ingest({ events, source: "default" }, NOW), events);
}

test("windows close with no key stored, however many events one has, and the appendix levels off", () => {
  const pipeline = tens((events) => events.length);
  const shard = shardOf(pipeline, true);
  const { appendix, tables } = shard.journal;
  const sizes = [];
  tables.keys.set = (key) => assert.fail(`${key} was stored`);
  for (let time = 0; time < 100; time++) {
    const own = Array.from({ length: 310 }, (_, at) => ({ key: at < 10 ? `${time} ${at}` : "busy", t: time }));
    send(shard, pipeline, own);
    const { busy = [], ...others } = shard.run((engine) => engine.advance(time - 4));
    const closes = time > 3 && time % 10 === 3;
    assert.deepEqual([valuesIn(busy), Object.keys(others).length], closes ? [[3000], 100] : [[], 0]);
    sizes.push(appendix.bytes);
  }
  assert.ok(Math.max(...sizes) < 15 * sizes[0] * 1.1, `${Math.max(...sizes)} bytes`);
});

test("many small batches of a later window are not looked through again for each window that closes", () => {
  const pipeline = tens((events) => events.length);
  const shard = shardOf(pipeline, true);
  for (let batch = 0; batch < 600; batch++) send(shard, pipeline, [{ key: "a", t: batch > 0 ? 1000 : 0 }]);
  assert.deepEqual(valuesIn(shard.run((engine) => engine.advance(9)).a), [1]);
  assert.equal(shard.journal.appendix.bytes, 0);
  assert.deepEqual(valuesIn(shard.run((engine) => engine.advance(1009)).a), [599]);
});

test("whole events stay within their bound, however long the window and however wide their characters", () => {
  const pipeline = tens((events) => events.length);
  const shard = shardOf(pipeline, true);
  let most = 0;
  for (let batch = 0; batch < 12; batch++) {
    send(shard, pipeline, [{ key: "a", t: 0, text: "語".repeat(100_000) }]);
    most = Math.max(most, shard.journal.appendix.bytes);
  }
  assert.ok(most > 1_000_000 && most <= 1280 * 1024, `${most} bytes`);
  assert.deepEqual(valuesIn(shard.run((engine) => engine.advance(9)).a), [12]);
});

test("a key's events stay in order where those of one window still wait when the next closes", () => {
  const pipeline = tens((events, { key }) => (key === "large" ? "x".repeat(3_000_000) : [...events].map((e) => e.t)));
  for (const isFiled of [false, true]) {
    const shard = shardOf(pipeline, true);
    const { memo, appendix, tables } = shard.journal;
    send(shard, pipeline, [
      { key: "large", t: 0 },
      { key: "resumed", t: 0 },
      ...[12, 3, 11, 2].map((t) => ({ key: "a", t })),
    ]);
    shard.engine.advance(9);
    assert.equal(shard.engine.fireDue(NOW), false);
    assert.match(tables.keys.get("a"), /waiting/);
    shard.engine.drain();
    shard.engine.advance(19);
    if (isFiled) fileDeferred(memo, appendix, tables.keys);
    shard.journal.commit(NOW);
    shard.wake();
    assert.deepEqual(valuesIn(shard.run(() => {}).a), [
      [3, 2],
      [12, 11],
    ]);
  }
});

test("an event that a deploy's trigger throws on is rejected with its source and line", () => {
  const shard = shardOf(tens(Array.from), true);
  const packer = new Packer();
  packer.add(packer.addKey("a"), { timestamp: 1, line: 7, text: '{"v":1}' });
  shard.run((engine) => engine.ingest({ events: packer.pack(), source: "boiler" }, NOW));
  const trigger = { onElement: () => assert.fail("no") };
  shard.wake(keyed().window(t.tumbling(10)).trigger(trigger).process(Array.from));
  const { source, line, event } = JSON.parse(shard.run((engine) => engine.advance(9)).a[0].json);
  assert.deepEqual({ source, line, event }, { source: "boiler", line: 7, event: { v: 1 } });
});

test("cumulating windows that keep their events fire at every step", () => {
  const pipeline = keyed()
    .window(t.cumulating(30, 10))
    .process((events) => events.length);
  const shard = shardOf(pipeline, true);
  send(
    shard,
    pipeline,
    [5, 15].map((t) => ({ key: "a", t })),
  );
  assert.deepEqual(valuesIn(shard.run((engine) => engine.advance(19)).a), [1, 2]);
});

test("text with half of a surrogate pair comes back as it was", () => {
  const pipeline = tens(([text]) => text.charCodeAt(0));
  const shard = shardOf(pipeline, true);
  const packer = new Packer();
  packer.add(packer.addKey("a"), { timestamp: 1, line: 1, text: '"\ud800"' });
  shard.run((engine) => engine.ingest({ events: packer.pack(), source: "default" }, NOW));
  assert.deepEqual(valuesIn(shard.run((engine) => engine.advance(9)).a), [0xd800]);
});

test("whole events are not deferred where one may be in several windows, or taking it may run the user's code", () => {
  const streams = {
    sliding: keyed().window(t.sliding(20, 10)),
    cumulating: keyed().window(t.cumulating(20, 10)),
    "cumulating days": keyed().window(t.cumulating(t.calendar("day"), "1h")),
    sessions: keyed().window(t.session(10)),
    "a zone for each event": keyed().window(t.calendar("day", { zone: ({ zone }) => zone })),
    "a trigger": keyed().window(t.tumbling(10)).trigger(t.countTrigger(2)),
    "an evictor": keyed().window(t.tumbling(10)).evictor(t.countEvictor(2)),
  };
  for (const [name, stream] of Object.entries(streams)) {
    assert.equal(deferralRuleOf(stream.process(Array.from).plan), undefined, name);
  }
});
