import assert from "node:assert/strict";
import { test } from "node:test";
import {
  continuousEventTimeTrigger,
  count,
  eventTimeTrigger,
  increase,
  pipeline,
  purging,
  session,
  sum,
  tumbling,
} from "tidegate";
import { at, keyed, resultsOf, run } from "./common.ts";

/** The sum of the counts that `windows` gives, by the hundred milliseconds. */
function totals(windows, options = {}) {
  const counts = windows.aggregate(count());
  return run(pipeline("totals").from(counts, options).windowAll(tumbling(100)).aggregate(sum("value")));
}

const tens = () => keyed("counts", 4).window(tumbling(10));

async function sendOneLate(job) {
  await job.send(at(1, 2), { watermark: 9 });
  await job.send(at(3));
  await job.advance("end");
  return (await resultsOf(job, "value")).flat();
}

test("by default an updated result is not counted again, and goes to the late stream", async () => {
  const job = totals(tens().allowedLateness(20));
  assert.deepEqual(await sendOneLate(job), [2]);
  assert.deepEqual(
    (await job.late()).map(({ event }) => [event.value, event.revision]),
    [[3, 1]],
  );
});

test('with updates "all" it counts twice, as in Flink', async () => {
  assert.deepEqual(await sendOneLate(totals(tens().allowedLateness(20), { updates: "all" })), [5]);
});

test("a purging trigger passes on only what is new, so late events count once", async () => {
  const job = totals(
    tens()
      .allowedLateness(20)
      .trigger(purging(continuousEventTimeTrigger(4))),
  );
  assert.deepEqual(await sendOneLate(job), [3]);
  assert.deepEqual(await job.late(), []);
});

test("with a purging trigger and the same lateness on both, a late event updates a closed total", async () => {
  const counts = tens().allowedLateness(20).trigger(purging(eventTimeTrigger())).aggregate(count());
  const job = run(pipeline("totals").from(counts).windowAll(tumbling(100)).allowedLateness(20).aggregate(sum("value")));
  await job.send(at(95, 96), { watermark: 118 });
  await job.send(at(97));
  assert.deepEqual(await resultsOf(job, "value", "timing"), [
    [2, "onTime"],
    [3, "late"],
  ]);
});

test("final results hold the next watermark back, so that none is late there", async () => {
  const job = totals(tens().allowedLateness(20).emit("final"));
  await job.send(at(95), { watermark: 118 });
  await job.send(at(96));
  assert.deepEqual(await job.results(), []);
  await job.advance(119);
  assert.deepEqual(await resultsOf(job, "end", "value"), [[100, 2]]);
  assert.deepEqual(await job.late(), []);
});

test("early results are left out downstream", async () => {
  const job = totals(tens().trigger(continuousEventTimeTrigger(2)));
  await job.send(at(1), { watermark: 6 });
  await job.send(at(7), { watermark: 99 });
  assert.deepEqual(await resultsOf(job, "value"), [[2]]);
  assert.deepEqual(await job.late(), []);
});

test("a session that swallows one already passed on is an update", async () => {
  const job = totals(keyed("counts").window(session(5)).allowedLateness(20));
  await job.send(at(0), { watermark: 4 });
  await job.send(at(4), { watermark: 99 });
  assert.deepEqual(await resultsOf(job, "value"), [[1]]);
  assert.deepEqual(
    (await job.late()).map(({ event }) => event.replaces),
    [[{ start: 0, end: 5 }]],
  );
});

test("the next window closes with the results of every shard, and waits for none that has no key", async () => {
  const job = totals(tens());
  await job.send(
    Array.from({ length: 200 }, (_, index) => ({ key: `k${index}`, t: index >> 1 })),
    { watermark: 98 },
  );
  assert.deepEqual(await job.results(), []);
  job.evict();
  await job.send(at(150), { watermark: 99 });
  await job.advance(199);
  assert.deepEqual(await resultsOf(job, "end", "value"), [
    [100, 200],
    [200, 1],
  ]);
  assert.deepEqual(await job.late(), []);
});

test("a keyed process function's results are dated by their event or timer", async () => {
  const alerts = keyed("alerts").process({
    onEvent: ({ t }, context) => context.registerEventTimeTimer(t + 100),
    onTimer: (_time, { emit }) => emit(1),
  });
  const job = run(pipeline("totals").from(alerts).windowAll(tumbling(100)).aggregate(count()));
  await job.send(at(1, 2, 150), { watermark: 500 });
  assert.deepEqual(await resultsOf(job, "start", "value"), [
    [100, 2],
    [200, 1],
  ]);
});

const sessions = () => keyed("counts").window(session(10)).allowedLateness(1000);

/** Passes on [0, 10), and then joins it to a session of 99 events that is still open. */
async function joinToOpenSession(job) {
  await job.send(at(0), { watermark: 12 });
  await job.send(at(...Array(99).fill(15)));
  await job.send(at(8));
  await job.advance("end");
}

test("a straggler that joins two sessions costs the next pipeline no event that was on time", async () => {
  const job = totals(sessions());
  await joinToOpenSession(job);
  assert.deepEqual(await resultsOf(job, "value"), [[100]]);
  assert.deepEqual(
    (await job.late()).map(({ event }) => event.value),
    [101],
  );
});

test('with updates "all" the next pipeline gets the results themselves, and no more', async () => {
  const job = totals(sessions(), { updates: "all" });
  await joinToOpenSession(job);
  assert.deepEqual(await resultsOf(job, "value"), [[102]]);
});

test("events that go on with a session that has opened again count downstream, however often it does", async () => {
  const job = totals(sessions());
  await job.send(at(0), { watermark: 9 });
  await job.send(at(10, 14), { watermark: 13 });
  job.evict();
  await job.send(at(12, 5), { watermark: 30 });
  await job.send(at(22), { watermark: 30 });
  await job.send(at(31, 32), { watermark: 99 });
  assert.deepEqual(await resultsOf(job, "value"), [[6]], "all but the stragglers at 5 and 22");
});

test("a process function gets a session's tail apart, and that run changes no state", async () => {
  const described = sessions().process((events, { state, window }) => {
    state.set("runs", (state.get("runs") ?? 0) + 1);
    return `${events.length} from ${window.start}, run ${state.get("runs")}`;
  });
  const collect = (events) => Array.from(events, ({ value }) => value);
  const job = run(pipeline("totals").from(described).windowAll(tumbling(100)).process(collect));
  await joinToOpenSession(job);
  assert.deepEqual(await resultsOf(job, "value"), [[["1 from 0, run 1", "99 from 15, run 2"]]]);
  assert.equal((await job.late())[0].event.value, "101 from 0, run 2");
});

test("a series over a session's tail adds up with what went before", async () => {
  const rises = sessions().aggregate(increase("t"));
  const job = run(pipeline("totals").from(rises).windowAll(tumbling(100)).aggregate(sum("value")));
  await job.send(at(0, 2), { watermark: 12 });
  await job.send(at(15, 20));
  await job.send(at(8), { watermark: 99 });
  assert.deepEqual(await resultsOf(job, "value"), [[14]], "the rise from 2 to 8 is the straggler's");
});
