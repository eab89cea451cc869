import assert from "node:assert/strict";
import { test } from "node:test";
import { continuousProcessingTimeTrigger, count, session, tumbling } from "tidegate";
import { EVENT_TIME, NEVER, WALL_TIME } from "../../src/time/clock.ts";
import { pipelineFor } from "../flink/pipelines.ts";
import { scriptsFor } from "../flink/scripts.ts";
import { at, keyed, NOW, resultsOf, run } from "./common.ts";
import { bareEngine } from "./engine.ts";

function assertNothingLeft(shard, what) {
  const timers = [EVENT_TIME, WALL_TIME].map((clock) => shard.engine.nextTimer(clock));
  const left = { entries: shard.storedEntries(), windows: shard.counts.openWindows, timers };
  assert.deepEqual(left, { entries: 0, windows: 0, timers: [NEVER, NEVER] }, what);
}

test("windows of every kind leave no state and no timer once they have ended", () => {
  const ends = ({ assigner }) => assigner && !["global", "count"].includes(assigner.type);
  const scripts = scriptsFor(0, 500).filter((script) => ends(script) && !script.function.includes("process"));
  let heldState = 0;
  for (const script of scripts) {
    const shard = bareEngine(pipelineFor(script), script.now);
    shard.take(script.steps[0]);
    heldState += Number(shard.storedEntries() > 0);
    for (const step of script.steps.slice(1)) shard.take(step);
    assertNothingLeft(shard, `seed ${script.seed}`);
  }
  assert.ok(heldState > 150);
});

test("a window's own state and its trigger's forgotten timers go with it, at the last moment of lateness", () => {
  const careless = {
    onElement(_event, _timestamp, context) {
      context.state.set("note", 1);
      context.registerEventTimeTimer(5000);
      context.registerProcessingTimeTimer(2 * NOW);
      return "fire";
    },
  };
  const windows = keyed().window(tumbling(10)).trigger(careless).allowedLateness(5);
  const shard = bareEngine(
    windows.process((_events, { windowState }) => windowState.set("note", 1)),
    NOW,
  );
  shard.take({ events: at(1), watermark: 13 });
  assert.equal(shard.storedEntries(), 1);
  shard.take({ watermark: 14 });
  assertNothingLeft(shard);
});

test("a window too large for one entry leaves none of its parts", () => {
  const shard = bareEngine(
    keyed()
      .window(session(5))
      .process(({ length }) => length),
    NOW,
  );
  const events = Array.from({ length: 2000 }, (_, index) => ({ key: "a", t: (index % 20) * 10, pad: "x".repeat(100) }));
  shard.take({ events });
  assert.ok(shard.storedEntries() > 20);
  const bridges = at(...Array.from({ length: 19 }, (_, index) => index * 10 + 5));
  const emitted = shard.take({ events: bridges, watermark: 1000 });
  assert.deepEqual(
    emitted.map(({ json }) => JSON.parse(json).value),
    [2019],
  );
  assertNothingLeft(shard);
});

const remembering = () =>
  keyed().process({
    onEvent({ t }, { state, emit }) {
      emit(state.get("first") ?? null);
      if (state.get("first") === undefined) state.set("first", t, { ttl: "10s" });
    },
  });

test("state can be read until its ttl runs out", async () => {
  const job = run(remembering());
  await job.send(at(1));
  await job.elapse(9999);
  job.evict();
  await job.send(at(2));
  await job.elapse(1);
  await job.send(at(3));
  assert.deepEqual((await resultsOf(job, "value")).flat(), [null, 1, null]);
});

test("expired state is removed though its key never returns", () => {
  const shard = bareEngine(remembering(), NOW);
  shard.take({ events: at(1), elapse: 9999 });
  assert.equal(shard.storedEntries(), 1);
  shard.take({ elapse: 1 });
  assertNothingLeft(shard);
});

test("no object keeps an alarm after the last window of a ticking trigger", async () => {
  const job = run(keyed().window(tumbling(10)).trigger(continuousProcessingTimeTrigger("1s")).aggregate(count()));
  await job.send(at(1, 11));
  assert.equal(job.world.hasAlarms, true);
  await job.advance(19);
  assert.equal((await job.results()).length, 2);
  // Past the feed's retention and the receipts'.
  await job.elapse("401d");
  assert.equal(job.world.hasAlarms, false);
});
