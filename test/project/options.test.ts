import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { createClient, subscribe } from "tidegate/client";
import { startServer } from "tidegate/testing";
import { serveLocally } from "../support/local.ts";

const nothing = () => 0;
const timed = () => t.pipeline("p").eventTime("t").watermarks(t.monotonous());
const windowed = () => timed().keyBy("k").window(t.tumbling(10));
const counts = () => windowed().aggregate(t.count());

/** Arguments of every sort that a factory takes. Each factory is tried with every list that it accepts. */
const SORTS = ["v", 1, nothing, t.countTrigger(1), "day", { url: "https://example.com/", secret: nothing }];
const LISTS = [[], ...SORTS.map((a) => [a]), ...SORTS.flatMap((a) => SORTS.map((b) => [a, b]))];

function accepts(make, args) {
  try {
    make(...args);
    return true;
  } catch {
    return false;
  }
}

test("every exported factory refuses an option that it does not have", () => {
  const factories = Object.entries(t).filter(([name]) => /^[a-z]/.test(name) && name !== "maxTimestamp");
  const lenient = factories.flatMap(([name, make]) => {
    const accepted = LISTS.filter((args) => accepts(make, args));
    assert.ok(accepted.length > 0, `no arguments are known for ${name}`);
    const shortest = accepted.filter(({ length }) => length === accepted[0].length);
    return shortest.some((args) => accepts(make, [...args, { nonsense: 1 }])) ? [name] : [];
  });
  assert.deepEqual(lenient, []);
});

test("so does every step", async () => {
  const wrong = { nonsense: 1 };
  for (const define of [
    ...["map", "filter", "flatMap", "keyBy", "deduplicate"].map((step) => () => timed()[step](nothing, wrong)),
    ...["ingestionTime", "processingTime"].map((step) => () => t.pipeline("p")[step](wrong)),
    ...["allowedLateness", "fillEmpty"].map((step) => () => windowed()[step](1, wrong)),
    ...["process", "apply"].map((step) => () => windowed()[step](nothing, wrong)),
    () => timed().windowAll(t.tumbling(10), wrong),
    () => timed().countWindowAll(2, 1, wrong),
    () => timed().keyBy("k").window(t.tumbling(10), wrong),
    () => timed().keyBy("k").countWindow(2, 1, wrong),
    () => timed().keyBy("k").process({ onEvent: nothing }, wrong),
    () => windowed().trigger(t.countTrigger(1), wrong),
    () => windowed().evictor(t.countEvictor(1), wrong),
    () => windowed().emit("final", wrong),
    () => windowed().fold(0, nothing, wrong),
  ]) {
    await assert.rejects(async () => define(), /has no option "nonsense"/, String(define));
  }
});

test("an argument too many is refused, but a factory still serves as a callback of map", () => {
  assert.throws(() => t.count("x"), /count has an argument too many, "x"/);
  assert.deepEqual(
    ["a", "b"].map(t.sum).map(({ kind }) => kind),
    ['sum("a")', 'sum("b")'],
  );
});

test("a misspelt hook of a user's own object is refused, and a member of another name is not", () => {
  const keyed = timed().keyBy("k");
  const aggregate = { createAccumulator: nothing, add: nothing, getResult: nothing };
  class Reminders {
    onEvent() {}
    ontimer() {}
  }
  for (const [define, meant] of [
    [() => keyed.process(new Reminders()), "onTimer"],
    [() => keyed.window({ assign: nothing, mrege: "touching" }), "merge"],
    [() => windowed().trigger({ onElement: nothing, onEventTimer: nothing }), "onEventTime"],
    [() => windowed().evictor({ evictBefore: nothing, evictAftr: nothing }), "evictAfter"],
    [() => windowed().aggregate({ ...aggregate, orderd: true }), "ordered"],
    [() => t.pipeline("p").eventTime("t").watermarks({ onPeriodic: nothing, intervall: "5s" }), "interval"],
  ]) {
    assert.throws(define, new RegExp(`is never used; rename it to ${meant}$`));
  }
  assert.equal(keyed.process({ onEvent: nothing, remind: nothing }).name, "p");
});

test("a misspelt query parameter gets a hint on any route, and in a refusal too", async () => {
  const { call, send } = serveLocally(counts()).pipeline("p");
  const { json } = await send([{ k: "a", t: Date.UTC(2026, 2, 1) }], { sorce: "x" });
  assert.deepEqual([json.accepted, json.hint], [1, 'the parameter "sorce" was ignored: did you mean source?']);
  assert.match((await call("GET", "/results?LIMIT=1&aftre=")).json.hint, /mean limit\?; .* mean after\?/);
  const refusal = await call("GET", "/windows?Key=a");
  assert.deepEqual([refusal.status, refusal.headers.get("content-type")], [400, "application/problem+json"]);
  assert.match(refusal.json.hint, /did you mean key\?/);
  assert.match((await call("GET", "/results?limït=1")).headers.get("tidegate-hint"), /"lim\?t" was ignored/);
  assert.equal((await call("GET", "/results?limit=1&hostsOwnKey=1&_=2")).json.hint, undefined);
});

test("the client and the local server refuse an option that they do not have", async () => {
  const url = "http://127.0.0.1:1/v1/pipelines/p";
  assert.throws(() => createClient(url, { batchMS: 5 }), /no option batchMS; use .* batchMs/);
  assert.throws(() => subscribe(url, { onItem: nothing, cursor: "end" }), /no option cursor; use .* after/);
  await assert.rejects(startServer("pipelines.ts", { secrett: "s" }), /no option "secrett"/);
});
