import assert from "node:assert/strict";
import { test } from "node:test";
import { count, countEvictor, monotonous, pipeline, punctuated, sliding, tumbling } from "tidegate";
import { overArray } from "../../src/pipeline/window-events.ts";
import { at, keyed, resultsOf, run, times } from "./common.ts";

async function valuesOf(finished, events) {
  const test = run(finished);
  await test.send(events);
  await test.advance("end");
  return (await resultsOf(test, "value")).flat();
}

test("a window's events work as an array, with an evictor too", async () => {
  const uses = [
    (events) => events.map(({ t }) => t),
    (events) => times(events.sort((a, b) => a.t - b.t)),
    (events) => [events[0], events.at(-1), events.length, Array.isArray(events)],
    (events) => [events.pop(), events.length, times(events)],
    (events) => [Object.keys(events), [].concat(events)],
    (events) => events,
    (events) => ({ events }),
  ];
  for (const windows of [keyed().window(tumbling(10)), keyed().window(tumbling(10)).evictor(countEvictor(5))]) {
    for (const use of uses) assert.deepEqual(await valuesOf(windows.process(use), at(3, 1, 2)), [use(at(3, 1, 2))]);
  }
});

test("the length and a loop read no more events than they need", () => {
  let read = 0;
  const stored = {
    length: 1000,
    *[Symbol.iterator]() {
      while (read < 1000) yield ++read;
    },
  };
  const emitted = [];
  overArray((events) => {
    const [first] = events;
    return [first, events.length];
  })(stored, { emit: (value) => emitted.push(value) });
  assert.deepEqual([emitted, read], [[[1, 1000]], 1]);
});

test("events that are kept in state uncopied are refused, not mangled", async () => {
  const windows = keyed().window(tumbling(10));
  const keeping = (copy) =>
    windows.process((events, { state }) => {
      const before = state.get("before") ?? [];
      state.set("before", copy(events));
      return times(before);
    });
  assert.deepEqual(await valuesOf(keeping(Array.from), at(1, 2, 11)), [[], [1, 2]]);
  const test = run(keeping((events) => events));
  await test.send(at(1, 2));
  await test.advance("end");
  const [{ reason, contents }] = await test.rejected();
  assert.match(reason, /keep a copy: \[\.\.\.events\]/);
  assert.deepEqual(contents, at(1, 2));
});

test("functions that change their arguments do not reach other windows", async () => {
  const draining = {
    createAccumulator: () => [],
    add: (list, { t }) => [...list, t],
    merge: (a, b) => [...a.splice(0), ...b.splice(0)],
    getResult: (list) => list.splice(0).length,
  };
  assert.deepEqual(await valuesOf(keyed().window(sliding(15, 5)).aggregate(draining), at(1, 6)), [1, 2, 2, 1]);
  const absorb = (a, b) => {
    a.t += b.t;
    b.t = 0;
    return a;
  };
  const summed = keyed()
    .window(sliding(10, 5))
    .reduce(absorb, ({ t }) => t);
  assert.deepEqual(await valuesOf(summed, at(1, 6, 7)), [1, 14, 13]);
});

test("a punctuated function may answer false for an unmarked event", async () => {
  const marked = pipeline("p")
    .eventTime("t")
    .watermarks(punctuated((event, t) => event.last && t));
  const test = run(marked.windowAll(tumbling(10)).aggregate(count()));
  await test.send([1, 50, 9].map((t) => ({ t, last: t === 9 })));
  assert.deepEqual(await resultsOf(test, "end", "value"), [[10, 2]]);
});

test("a flatMap that returns no list is told so", async () => {
  const expanded = pipeline("p")
    .eventTime("t")
    .watermarks(monotonous())
    .flatMap(({ words }) => words);
  const test = run(expanded.windowAll(tumbling(10)).aggregate(count()));
  const { rejected } = await test.send([["a", "b"], "text", undefined, { a: 1 }].map((words) => ({ t: 1, words })));
  assert.deepEqual(
    rejected.map(({ line, reason }) => [line, /return a list of events/.test(reason)]),
    [2, 3, 4].map((line) => [line, true]),
  );
  await test.advance("end");
  assert.deepEqual(await resultsOf(test, "value"), [[2]]);
});

test("a window's function sees each event's time as it was corrected, with an evictor too", async () => {
  const stream = pipeline("p").eventTime("t").watermarks(monotonous(), { correctSkewOver: "1s" });
  const windows = stream.keyBy("key").window(tumbling("1d"));
  for (const [chosen, kept] of [
    [windows, [7, 3]],
    [windows.evictor(countEvictor(1)), [3]],
  ]) {
    const harness = run(
      chosen.process((events, { timestamps }) => events.map(({ t }, index) => [t, timestamps[index]])),
    );
    await harness.send(at(7, 3), { sentAt: harness.world.now() - 5000 });
    await harness.advance("end");
    assert.deepEqual(
      (await harness.results())[0].value,
      kept.map((t) => [t, t + 5000]),
    );
  }
});
