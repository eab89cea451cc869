import assert from "node:assert/strict";
import { test } from "node:test";
import {
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  count,
  eventTimeTrigger,
  session,
  tumbling,
} from "tidegate";
import { at, keyed, resultsOf, run, times } from "./common.ts";

const OPERATORS = {
  slices: (windows) => windows,
  "separate windows": (windows) => windows.trigger(eventTimeTrigger()),
};

for (const [name, choose] of Object.entries(OPERATORS)) {
  test(`${name}: late events update a result until lateness runs out, and then go to the late stream`, async () => {
    const job = run(choose(keyed().window(tumbling(10)).allowedLateness(5)).aggregate(count()));
    await job.send(at(1, 2), { watermark: 9 });
    job.evict();
    await job.send(at(3), { watermark: 13 });
    await job.send(at(4), { watermark: 14 });
    await job.send(at(5));
    assert.deepEqual(await resultsOf(job, "value", "timing", "revision"), [
      [2, "onTime", 0],
      [3, "late", 1],
      [4, "late", 2],
    ]);
    const [{ id: _id, ...late }] = await job.late();
    assert.deepEqual(late, { key: "a", event: at(5)[0], timestamp: 5, watermark: 14, source: "default" });
  });

  test(`${name}: a window that a late event opens has a late first result`, async () => {
    const job = run(choose(keyed().window(tumbling(10)).allowedLateness(5)).aggregate(count()));
    await job.advance(10);
    await job.send(at(3), { watermark: 100 });
    assert.deepEqual(await resultsOf(job, "timing", "revision"), [["late", 0]]);
  });

  test(`${name}: the values of one firing share a revision, and a firing with none uses none up`, async () => {
    const windows = choose(keyed().window(tumbling(10)).allowedLateness(50));
    const job = run(
      windows.aggregate(count(), (n, { emit }) => {
        if (n !== 2) for (let each = 0; each < n; each++) emit(n);
      }),
    );
    await job.send(at(1), { watermark: 9 });
    await job.send(at(2, 3));
    assert.deepEqual(await resultsOf(job, "value", "revision", "index"), [
      [1, 0, undefined],
      [3, 1, undefined],
      [3, 1, 1],
      [3, 1, 2],
    ]);
  });
}

test("early results come before the one on time, and all count in the revision", async () => {
  const job = run(
    keyed().window(tumbling(10)).trigger(continuousEventTimeTrigger(4)).allowedLateness(5).aggregate(count()),
  );
  await job.send(at(1), { watermark: 4 });
  await job.send(at(6), { watermark: 9 });
  await job.send(at(7));
  assert.deepEqual(await resultsOf(job, "value", "timing", "revision"), [
    [1, "early", 0],
    [2, "early", 1],
    [2, "onTime", 2],
    [3, "late", 3],
  ]);
});

test("ticks of the wall clock give early results until the watermark ends the window", async () => {
  const windows = keyed().window(tumbling(10)).trigger(continuousProcessingTimeTrigger("1s")).allowedLateness(5);
  const job = run(windows.aggregate(count()));
  await job.send(at(1));
  await job.elapse(2001);
  await job.send(at(2), { watermark: 9 });
  await job.elapse("10s");
  await job.send(at(3));
  await job.elapse("10s");
  assert.deepEqual(await resultsOf(job, "value", "timing"), [
    [1, "early"],
    [1, "early"],
    [2, "onTime"],
    [3, "late"],
  ]);
});

test("a session that bridges two emitted sessions replaces both, once", async () => {
  const job = run(keyed().window(session(5)).allowedLateness(100).process(times));
  await job.send(at(0, 10), { watermark: 20 });
  assert.deepEqual(await resultsOf(job, "end", "replaces"), [
    [5, undefined],
    [15, undefined],
  ]);
  await job.send(at(5, 6));
  const both = [
    { start: 0, end: 5 },
    { start: 10, end: 15 },
  ];
  assert.deepEqual(await resultsOf(job, "value", "timing", "revision", "replaces"), [
    [[0, 10, 5], "late", 0, both],
    [[0, 10, 5, 6], "late", 1, undefined],
  ]);
});

test("a session that grows back past the watermark names only what was emitted", async () => {
  const job = run(keyed().window(session(5)).allowedLateness(100).aggregate(count()));
  await job.send(at(0), { watermark: 4 });
  await job.results();
  await job.send(at(4, 8, 20));
  job.evict();
  await job.send(at(12, 16), { watermark: 30 });
  assert.deepEqual(await resultsOf(job, "start", "end", "value", "timing", "replaces"), [
    [0, 25, 6, "onTime", [{ start: 0, end: 5 }]],
  ]);
});

const FINALS = {
  tumbling: [tumbling(10), [[0, 10, 3]]],
  "custom windows": [{ assign: tumbling(10).assign }, [[0, 10, 3]]],
  sessions: [session(7), [[1, 10, 3]]],
};

for (const [name, [assigner, expected]] of Object.entries(FINALS)) {
  test(`emit("final") gives ${name} one result, when lateness runs out`, async () => {
    const job = run(keyed().window(assigner).allowedLateness(5).emit("final").aggregate(count()));
    await job.send(at(2, 3), { watermark: 9 });
    await job.send(at(1), { watermark: 13 });
    assert.deepEqual(await job.results(), []);
    await job.advance(14);
    assert.deepEqual(
      await resultsOf(job, "start", "end", "value", "timing", "revision"),
      expected.map((row) => [...row, "onTime", 0]),
    );
    await job.send(at(2));
    await job.advance("end");
    assert.deepEqual(await job.results(), []);
    assert.equal((await job.late()).length, 1);
  });
}

test("fillEmpty gives empty windows a value for its span after an event, and no longer", async () => {
  const job = run(keyed().window(tumbling(10)).fillEmpty(25).aggregate(count()));
  await job.send(at(3, 75), { watermark: 15 });
  job.evict();
  await job.advance("end");
  const counts = Object.fromEntries(await resultsOf(job, "start", "value"));
  assert.deepEqual(counts, { 0: 1, 10: 0, 20: 0, 70: 1, 80: 0, 90: 0 });
});

test("a count window's results have the time of their last event, and no bounds", async () => {
  const job = run(keyed().countWindow(2).process(times));
  await job.send(at(5, 3, 8, 9, 10));
  assert.deepEqual(await resultsOf(job, "start", "end", "value", "revision", "timestamp"), [
    [null, null, [5, 3], 0, 3],
    [null, null, [8, 9], 1, 9],
  ]);
});

test("looking at open windows changes no state and emits nothing", async () => {
  const job = run(
    keyed()
      .window(tumbling(10))
      .process((events, { state, output }) => {
        state.set("calls", (state.get("calls") ?? 0) + 1);
        output("seen", events.length);
        return state.get("calls");
      }),
  );
  await job.send(at(1));
  assert.deepEqual(await job.windows("a"), [{ key: "a", start: 0, end: 10, value: 1 }]);
  await job.advance("end");
  assert.deepEqual(await resultsOf(job, "value"), [[1]]);
  assert.equal((await job.output("seen")).length, 1);
});
