import assert from "node:assert/strict";
import { test } from "node:test";
import {
  count,
  countTrigger,
  eventTimeTrigger,
  pipeline,
  purging,
  session,
  sliding,
  sourceWatermarks,
  tumbling,
} from "tidegate";
import { at, keyed, resultsOf, run, times } from "./common.ts";

const fail = (message) => {
  throw new Error(message);
};

/** It has changed its accumulator by the time that it throws. */
const touchy = {
  createAccumulator: () => [],
  add(sofar, { t, bad }) {
    sofar.push(t);
    return bad ? fail("bad event") : sofar;
  },
  merge: (a, b) => [...a, ...b],
  getResult: (sofar) => sofar.toSorted((a, b) => a - b),
};

const BAD = { key: "a", t: 5, bad: true };

const THROWERS = {
  "an aggregate over slices": () => keyed().window(sliding(10, 5)).aggregate(touchy),
  "an aggregate that bridges sessions": () => keyed().window(session(4)).aggregate(touchy),
  "a session's gap": () =>
    keyed()
      .window(session(({ bad }) => (bad ? fail("bad event") : 4)))
      .aggregate(count()),
  "a trigger": () => {
    const inner = purging(countTrigger(3));
    const onElement = (event, timestamp, context) => {
      const verdict = inner.onElement(event, timestamp, context);
      return event.bad ? fail("bad event") : verdict;
    };
    return keyed().window(tumbling(100)).trigger({ onElement }).process(times);
  },
  "a keyed process function": () =>
    keyed().process({
      onEvent({ t, bad }, { state, emit, registerEventTimeTimer }) {
        state.set("seen", (state.get("seen") ?? 0) + 1);
        emit(state.get("seen"));
        registerEventTimeTimer(t);
        if (bad) fail("bad event");
      },
      onTimer: (time, { emit }) => emit(time),
    }),
};

for (const [name, define] of Object.entries(THROWERS)) {
  test(`an event that throws in ${name} is set aside, and all is as if it had not come`, async () => {
    const [spared, hit] = [run(define()), run(define())];
    for (const job of [spared, hit]) {
      await job.send(at(1));
      await job.send([...at(9), ...(job === hit ? [BAD] : []), ...at(0), { key: "b", t: 1 }], { watermark: 500 });
    }
    const expected = await resultsOf(spared, "key", "start", "end", "value", "revision");
    assert.ok(expected.length > 0);
    assert.deepEqual(await resultsOf(hit, "key", "start", "end", "value", "revision"), expected);
    const rejected = (await hit.rejected()).map(({ reason, line, key, event }) => ({ reason, line, key, event }));
    assert.deepEqual(rejected, [{ reason: "bad event", line: 2, key: "a", event: BAD }]);
  });
}

test("an event that was set aside has used up its id, so a retry is not rejected twice", async () => {
  const unique = pipeline("test").eventTime("t").watermarks(sourceWatermarks()).deduplicate("t");
  const job = run(unique.keyBy("key").window(tumbling(10)).aggregate(touchy));
  await job.send([...at(1), BAD]);
  await job.send([BAD, ...at(5)], { watermark: 100 });
  assert.deepEqual(await resultsOf(job, "value"), [[[1]]]);
  assert.equal((await job.rejected()).length, 1);
});

/** A count whose accumulator is costly to read again, with the calls of `add` in view. */
function bulky(onBad) {
  const aggregate = {
    calls: 0,
    createAccumulator: () => ({ events: 0, ballast: "x".repeat(4_000_000) }),
    add(sofar, { bad }) {
      aggregate.calls++;
      sofar.events++;
      return bad ? onBad(sofar) : sofar;
    },
    getResult: ({ events }) => events,
  };
  return aggregate;
}

const everyOtherBad = Array.from({ length: 128 }, (_, index) => (index % 2 ? BAD : at(5)[0]));

test("many events that throw on a large state are all found, in a few passes", async () => {
  const aggregate = bulky(() => fail("bad event"));
  const job = run(keyed().window(tumbling(10)).aggregate(aggregate));
  await job.send(at(1));
  await job.send(everyOtherBad, { watermark: 100 });
  assert.deepEqual(await resultsOf(job, "value"), [[65]]);
  assert.deepEqual(
    (await job.rejected()).map(({ line }) => line),
    Array.from({ length: 64 }, (_, index) => 2 * index + 2),
  );
  assert.ok(aggregate.calls < 2 * everyOtherBad.length, `${aggregate.calls} calls`);
});

test("events that a large state cannot be stored with are all found, and take no others with them", async () => {
  const aggregate = bulky((sofar) => Object.assign(sofar, { unstorable() {} }));
  const job = run(keyed("test", 1).window(tumbling(10)).aggregate(aggregate));
  await job.send(at(1));
  const others = [false, true, false].map((bad) => ({ key: "b", t: 1, bad }));
  await job.send([...everyOtherBad, ...others], { watermark: 100 });
  const [[ofA], [ofB]] = await resultsOf(job, "value");
  assert.equal(ofA, 65);
  assert.equal((await job.rejected()).filter(({ key, event }) => key === "a" && event.bad).length, 64);
  assert.equal(ofB, 2);
  // Halving all the way down would take eight passes.
  assert.ok(aggregate.calls < 5 * everyOtherBad.length, `${aggregate.calls} calls`);
});

test("a merge that returns nothing is caught inside a record of aggregates too", async () => {
  const job = run(
    keyed()
      .window(session(4))
      .aggregate({ times: { ...touchy, merge() {} } }),
  );
  await job.send(at(0, 8, 4));
  assert.match((await job.rejected())[0].reason, /merge must return the accumulator/);
});

const secondFails = (value, { window, state, output }) => {
  state.set("calls", (state.get("calls") ?? 0) + 1);
  output("side", window.start);
  return window.start === 10 ? fail("bad window") : [state.get("calls"), value.length];
};

const FIRINGS = {
  "over slices": [(windows) => windows.aggregate(touchy, secondFails), [11]],
  "over an accumulator": [(windows) => windows.trigger(eventTimeTrigger()).aggregate(touchy, secondFails), [11]],
  "over events": [(windows) => windows.process(secondFails), at(11)],
};

for (const [name, [finish, contents]] of Object.entries(FIRINGS)) {
  test(`a function that throws ${name} sets that window aside with its contents, and the others fire`, async () => {
    const job = run(finish(keyed().window(tumbling(10))));
    await job.send(at(1, 11, 21), { watermark: 100 });
    assert.deepEqual(await resultsOf(job, "start", "value"), [
      [0, [1, 1]],
      [20, [2, 1]],
    ]);
    assert.deepEqual(
      (await job.output("side")).map(({ value }) => value),
      [0, 20],
    );
    const rejected = (await job.rejected()).map(({ id: _id, ...rest }) => rest);
    assert.deepEqual(rejected, [{ reason: "bad window", key: "a", start: 10, end: 20, contents }]);
    assert.deepEqual(await job.windows("a"), []);
  });
}

class Tally {}
const holding = (make) => keyed().window(tumbling(10)).fold(null, make);
const windows = (assigner = tumbling(10)) => keyed().window(assigner);

const MISTAKES = [
  [/instance of Tally cannot be stored/, () => holding(() => ({ tallies: new Map([["a", new Tally()]]) }))],
  [/a function cannot be stored/, () => holding(() => [() => 1])],
  [/Promise cannot be stored/, () => holding(async () => 1)],
  [/contains itself/, () => holding((_sofar, event) => Object.assign(event, { event }))],
  [/must return the accumulator/, () => holding(() => {})],
  [/Tally cannot be stored/, () => keyed().process({ onEvent: (_event, { state }) => state.set("x", new Tally()) })],
  [/cannot be async/, () => keyed().process({ async onEvent() {} })],
  [
    /timer's time must be epoch milliseconds, not NaN/,
    () => keyed().process({ onEvent: (_event, context) => context.registerEventTimeTimer(Number.NaN) }),
  ],
  [/a promise cannot be part of a result/, () => windows().process(async () => 1)],
  [/cannot name a side output/, () => windows().process((_events, { output }) => output("a/b", 1))],
  [
    /sessions merge, so they have no windowState/,
    () => windows(session(5)).process((_events, context) => context.windowState),
  ],
  [
    /a trigger answers .* not "FIRE"/,
    () =>
      windows()
        .trigger({ onElement: () => "FIRE" })
        .process(times),
  ],
  [
    /evictBefore must return those of its elements/,
    () =>
      windows()
        .evictor({ evictBefore() {} })
        .process(times),
  ],
  [
    /must return an array of windows, not an object/,
    () => windows({ assign: () => ({ start: 0, end: 5 }) }).process(times),
  ],
  [/start before end, not 5 and 5/, () => windows({ assign: () => [{ start: 5, end: 5 }] }).process(times)],
  [/the session's gap/, () => windows(session(() => 0)).process(times)],
];

for (const [reason, define] of MISTAKES) {
  test(`a mistake that only data can show is rejected with its cause: ${reason.source}`, async () => {
    const job = run(define());
    await job.send(at(1), { watermark: 100 }).catch((error) => assert.equal(error.status, 400));
    const rejected = await job.rejected();
    assert.equal(rejected.length, 1);
    assert.match(rejected[0].reason, reason);
    assert.deepEqual(rejected[0].event ?? rejected[0].contents[0], at(1)[0]);
    assert.deepEqual(await job.results(), []);
  });
}
