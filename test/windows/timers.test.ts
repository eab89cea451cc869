import assert from "node:assert/strict";
import { test } from "node:test";
import { continuousEventTimeTrigger, continuousProcessingTimeTrigger, count, globalWindow, tumbling } from "tidegate";
import { at, keyed, NOW, resultsOf, run } from "./common.ts";

/** Each event sets a timer at its own time, and each timer sets the one that `next` gives. */
function chain(next) {
  return keyed().process({
    onEvent: ({ t }, context) => context.registerEventTimeTimer(t),
    onTimer(time, context) {
      context.emit(time);
      if (next(time) !== undefined) context.registerEventTimeTimer(next(time));
    },
  });
}

test("a timer that sets itself again is set aside, and later timers and other keys go on", async () => {
  const job = run(chain((time) => (time === 1 ? 1 : undefined)));
  await job.send([...at(1, 2), { key: "b", t: 3 }], { watermark: 10 });
  const fired = await resultsOf(job, "key", "value");
  assert.deepEqual(
    fired.filter(([, time]) => time !== 1),
    [
      ["a", 2],
      ["b", 3],
    ],
  );
  assert.match((await job.rejected()).map(({ reason }) => reason).join("|"), /^a timer keeps setting timers[^|]*$/);
});

test("so are two timers that set each other", async () => {
  const job = run(chain((time) => 3 - time));
  await job.send(at(1), { watermark: 10 });
  assert.match((await job.rejected())[0].reason, /keeps setting timers/);
});

test("a loop on the wall clock is set aside too", async () => {
  const again = (_time, context) => context.registerProcessingTimeTimer(NOW);
  const job = run(keyed().process({ onEvent: again, onTimer: again }));
  await job.send(at(1));
  await job.elapse("1s");
  assert.match((await job.rejected())[0].reason, /keeps setting timers/);
});

test("a trigger that loops loses its timer, but its window still fires at the end", async () => {
  const looping = {
    onElement: (_event, timestamp, context) => context.registerEventTimeTimer(timestamp),
    onEventTime: (time, context) => (time === 9 ? "fire" : context.registerEventTimeTimer(time)),
  };
  const job = run(keyed().window(tumbling(10)).trigger(looping).aggregate(count()));
  await job.send(at(1), { watermark: 100 });
  assert.deepEqual(await resultsOf(job, "value"), [[1]]);
  assert.equal((await job.rejected()).length, 1);
});

test("a long chain of rising timers runs whole and in order", async () => {
  const job = run(chain((time) => time + 1));
  await job.send(at(0), { watermark: 9999 });
  assert.deepEqual(
    (await resultsOf(job, "value")).flat(),
    Array.from({ length: 10_000 }, (_, time) => time),
  );
  assert.deepEqual(await job.rejected(), []);
});

test("many timers that each set one earlier timer are no loop", async () => {
  const job = run(chain((time) => (time % 10 === 5 ? time - 1 : undefined)));
  await job.send(at(...Array.from({ length: 300 }, (_, index) => index * 10 + 5)), { watermark: 9999 });
  assert.deepEqual(await job.rejected(), []);
  assert.equal((await job.results()).length, 600);
});

test("timers that would repeat for ever stop at the end of time", async () => {
  const ticking = keyed().window(globalWindow()).trigger(continuousEventTimeTrigger(10)).aggregate(count());
  // The first timer and 100 more; the window also fires at its end.
  for (const [job, firings] of [
    [run(chain((time) => time + 1)), 101],
    [run(ticking), 102],
  ]) {
    await job.send(at(0));
    await job.advance("end");
    assert.equal((await job.results()).length, firings);
    assert.deepEqual(await job.rejected(), []);
  }
});

test("at the end of time each of many timers still gets its follow-up", async () => {
  const job = run(chain((time) => (time < 5000 ? time + 5000 : undefined)));
  await job.send(at(...Array.from({ length: 1500 }, (_, time) => time)));
  await job.advance("end");
  assert.equal((await job.results()).length, 3000);
});

test("many endless chains stop at the end of time", async () => {
  const job = run(chain((time) => time + 5000));
  await job.send(at(...Array.from({ length: 30 }, (_, time) => time)));
  await job.advance("end");
  assert.equal((await job.results()).length, 30 * 101);
});

test("a loop stops though each turn fills a slice with output", async () => {
  const job = run(
    keyed().process({
      onEvent: ({ t }, context) => context.registerEventTimeTimer(t),
      onTimer(time, context) {
        context.emit("x".repeat(50_000));
        context.registerEventTimeTimer(time);
      },
    }),
  );
  await job.send(at(1), { watermark: 10 });
  assert.equal((await job.results()).length, 100);
  assert.equal((await job.rejected()).length, 1);
});

test("under the manual clock no tick is lost, however short the interval", async () => {
  const harness = run(keyed().window(globalWindow()).trigger(continuousProcessingTimeTrigger(1)).aggregate(count()));
  await harness.send(at(0));
  await harness.elapse(101);
  assert.equal((await harness.results()).length, 100);
});

const MINUTE = 60_000;
const TICKING = {
  "a global window": [globalWindow(), 20_000 * MINUTE + 5, [1, 20_000]],
  "a long window": [tumbling(15_000 * MINUTE + 7), 20_000 * MINUTE, [1, 15_000, 15_000]],
};

for (const [name, [assigner, watermark, ticks]] of Object.entries(TICKING)) {
  test(`${name} that is more than 10,000 ticks behind skips to the last of them`, async () => {
    const times = [];
    const ticking = continuousEventTimeTrigger("1m");
    const onEventTime = (time, context) => {
      times.push(Math.floor(time / MINUTE));
      return ticking.onEventTime(time, context);
    };
    const job = run(
      keyed()
        .window(assigner)
        .trigger({ ...ticking, onEventTime })
        .aggregate(count()),
    );
    await job.send(at(0), { watermark });
    assert.deepEqual(times, ticks);
    assert.equal((await job.results()).length, ticks.length);
  });
}

test("a window that is 10,000 ticks behind gives them all, as Flink does", async () => {
  const job = run(keyed().window(globalWindow()).trigger(continuousEventTimeTrigger(10)).aggregate(count()));
  await job.send(at(0), { watermark: 100_010 });
  assert.equal((await job.results()).length, 10_001);
});
