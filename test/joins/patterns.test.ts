import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, pipeline, sequence, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { at, NOW, values } from "./support.ts";

const keyed = (options) => pipeline("p").eventTime("t").watermarks(boundedOutOfOrderness(1000), options).keyBy("k");
const is =
  (wanted) =>
  ({ kind }) =>
    kind === wanted;
const begin = sequence("first", is("a"));
/** "a1 b4" is an event of kind a at 1 and one of kind b at 4. */
const eventsOf = (script) => script.split(" ").map((word) => ({ k: "a", kind: word[0], t: Number(word.slice(1)) }));
const spelt = (items) =>
  values(items).map((steps) =>
    Object.values(steps)
      .flat()
      .map(({ kind, t }) => kind + t)
      .join(""),
  );

async function play(pattern, script, options) {
  const run = testPipeline(keyed().match(pattern, options));
  await run.send(eventsOf(script));
  await run.advance("end");
  return { run, results: await run.results(), timedOut: await run.output("timedOut") };
}

test("inOrder runs timers between events, and sets aside only the event that throws", async () => {
  const run = testPipeline(
    keyed()
      .inOrder()
      .process({
        onEvent({ t }, { emit, registerEventTimeTimer }) {
          emit(t);
          if (t === 5) throw new Error("not five");
          if (t === 1) registerEventTimeTimer(4);
        },
        onTimer: (time, { emit }) => emit(`timer ${time}`),
      }),
  );
  await run.send(at(9, 5, 4, 1));
  await run.advance(9);
  assert.deepEqual(values(await run.results()), [1, 4, "timer 4", 9]);
  assert.deepEqual(
    (await run.rejected()).map(({ event, reason }) => [event.t, reason]),
    [[5, "not five"]],
  );
});

test("an absence and a timeout are dated when their time is up, however far the watermark jumps", async () => {
  const absent = await play(begin.notFollowedBy("then", is("b")).within(10), "a61");
  const unfinished = await play(begin.followedBy("then", is("b")).within(10), "a61");
  const dated = ([{ timestamp, value }]) => [timestamp, Object.keys(value)];
  assert.deepEqual([dated(absent.results), dated(unfinished.timedOut)], Array(2).fill([71, ["first"]]));
});

test("matches are not late downstream", async () => {
  const matched = keyed().match(begin.notFollowedBy("then", is("b")).within(10), { skip: "pastLast" });
  const run = testPipeline(pipeline("counts").from(matched).windowAll(tumbling(1)).aggregate(count()));
  await run.send(eventsOf("a1 a2 a20 b25"));
  for (let time = 0; time < 40; time++) await run.advance(time);
  assert.deepEqual([(await run.results()).map(({ start }) => start), await run.late()], [[11, 12], []]);
});

test("of the matches that begin alike, skipping keeps the longest", async () => {
  const pattern = begin.oneOrMore().followedBy("then", is("b")).within(100);
  assert.deepEqual(spelt((await play(pattern, "a1 a2 a3 b4", { skip: "pastLast" })).results), ["a1a2a3b4"]);
});

test("a pattern may begin at or before 0", async () => {
  assert.deepEqual(spelt((await play(begin.next("then", is("b")).within(5), "a-3 b-1 a0")).timedOut), ["a0"]);
});

test("a test that throws sets its event aside, and the partial matches go on", async () => {
  const test = ({ kind }) => (kind === "x" ? assert.fail("no x") : kind === "b");
  const { run, results } = await play(begin.next("then", test).within(10), "a1 x2 b3");
  assert.deepEqual([spelt(results), (await run.rejected()).map(({ event }) => event.t)], [["a1b3"], [2]]);
});

test("a test that changes what it is given changes no match", async () => {
  const meddling = (event, { first }) => {
    first.pop().t = 99;
    event.t = 99;
    return true;
  };
  assert.deepEqual(spelt((await play(begin.next("then", meddling).within(10), "a1 b3")).results), ["a1b3"]);
});

test("in processing time, a pattern follows arrival and the wall clock", async () => {
  const pattern = begin.notFollowedBy("then", is("b")).within("1s");
  const run = testPipeline(pipeline("p").processingTime().keyBy("k").match(pattern), { now: NOW });
  await run.send(eventsOf("a1 b2 a3"));
  await run.elapse(999);
  assert.deepEqual(await run.results(), []);
  await run.elapse(2);
  assert.deepEqual(spelt(await run.results()), ["a3"]);
});

test("with a watermark for each key, a pattern waits only for its own key", async () => {
  const run = testPipeline(keyed({ scope: "key" }).match(begin.notFollowedBy("then", is("b")).within(10)));
  await run.send([...eventsOf("a1 c5000"), { k: "slow", kind: "a", t: 1 }]);
  assert.deepEqual(
    (await run.results()).map(({ key }) => key),
    ["a"],
  );
});
