// After a deploy that changes any one parameter of a built-in, results are those of the new definition, or it is refused.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { serveLocally } from "../support/local.ts";
import { rows } from "../support/server.ts";

const timed = (options) => t.pipeline("p", { shards: 1 }).eventTime("t", options).watermarks(t.sourceWatermarks());
const keyed = () => timed().keyBy("k");
const windowed = () => keyed().window(t.tumbling(100));
const counted = (stream) => stream.keyBy("k").window(t.tumbling(100)).aggregate(t.count());
const assigned = (assigner) => keyed().window(assigner).aggregate(t.count());
const aggregated = (aggregate) => windowed().aggregate(aggregate);
const triggered = (trigger) => windowed().trigger(trigger).aggregate(t.count());
const ids = (events) => events.map(({ id }) => id);
const evicted = (evictor) =>
  (evictor ? windowed().evictor(evictor) : windowed()).trigger(t.countTrigger(2)).process(ids);
const gap = (a, b) => Math.abs(a.v - b.v);

const events = [9, 8, 7, 3, 8, 1, 2, 6, 5, 4, 9, 1].map((v, id) => ({ id, k: "a", t: 5 * id, v, w: -v }));
const [EARLIER, LATER] = [events.slice(0, 6), events.slice(6)];

/** A definition by its parameter, a change that gives the right results if there is one, and those that are refused. */
const PARAMETERS = {
  "topN's n": [(n) => aggregated(t.topN(n, "v")), [3, 1], [1, 3]],
  "mostFrequent's n": [(n) => aggregated(t.mostFrequent(n, "v")), [1, 3]],
  "approxMostFrequent's n": [(n) => aggregated(t.approxMostFrequent(n, "v")), [1, 3], [1, 2000]],
  counters: [(counters) => aggregated(t.approxMostFrequent(1, "k", { counters })), [9, 1], [1, 9]],
  "quantile's q": [(q) => aggregated(t.quantile("v", q)), [0.1, 0.9]],
  "approxQuantile's q": [(q) => aggregated(t.approxQuantile("v", q)), [0.1, 0.9]],
  "variance's sample": [(sample) => aggregated(t.variance("v", { sample })), [false, true]],
  "last's by": [(by) => aggregated(t.last("v", { by })), null, ["time", "arrival"]],
  "an aggregate's field": [(field) => aggregated(t.sum(field)), null, ["v", "w"]],
  "fold's initial value": [(initial) => windowed().fold(initial, (n) => n + 1), null, [0, 100]],
  "tumbling's offset": [(offset) => assigned(t.tumbling(100, { offset })), null, [0, 10]],
  "sliding's slide": [(slide) => assigned(t.sliding(100, slide)), null, [50, 25]],
  "tumbling's assign": [
    (own) => assigned({ ...t.tumbling(100), ...own }),
    null,
    [{}, { assign: () => [] }],
    [{ assign: () => [] }, {}],
  ],
  "session's gap": [(ms) => assigned(t.session(ms)), null, [5, 50]],
  "calendar's zone": [(zone) => assigned(t.calendar("day", { zone })), null, ["UTC", "Asia/Tokyo"]],
  "countTrigger's count": [(count) => triggered(t.countTrigger(count)), [6, 3]],
  "countWindow's size": [(size) => keyed().countWindow(size).process(ids), [7, 10], [10, 3]],
  "a purged count in timeoutTrigger": [
    (count) => triggered(t.purging(t.timeoutTrigger(t.countTrigger(count), "1d"))),
    [7, 10],
    [10, 3],
  ],
  "a sliding countWindow's size": [(size) => keyed().countWindow(size, 2).process(ids), [5, 2], [2, 5]],
  "a sliding countWindow's slide": [(slide) => keyed().countWindow(4, slide).process(ids), [6, 2]],
  "deltaTrigger's threshold": [(threshold) => triggered(t.deltaTrigger(threshold, gap)), [7, 6]],
  "continuousEventTimeTrigger's interval": [(ms) => triggered(t.continuousEventTimeTrigger(ms)), [200, 300]],
  "timeEvictor's span": [(span) => evicted(t.timeEvictor(span)), [30, 10], [10, 30]],
  "deltaEvictor's threshold": [(threshold) => evicted(t.deltaEvictor(threshold, gap)), null, [2, 5], [5, 2]],
  "an evictor's after": [(after) => evicted(t.countEvictor(3, { after })), null, [false, true], [true, false]],
  "the count of an evictor that runs after": [(n) => evicted(t.countEvictor(n, { after: true })), null, [5, 2]],
  "the evictor": [
    (make) => evicted(make?.(3)),
    [undefined, t.countEvictor],
    [t.countEvictor, undefined],
    [t.countEvictor, t.timeEvictor],
  ],
  "topN's n under an evictor": [(n) => windowed().evictor(t.countEvictor(9)).aggregate(t.topN(n, "v")), [1, 3]],
  "the time's unit": [(unit) => counted(timed({ unit })), null, ["ms", "us"]],
  "the time's zone": [(zone) => counted(timed({ zone })), [undefined, "UTC"], [undefined, "Asia/Tokyo"]],
  "the time's format": [
    (format) => counted(timed({ format })),
    [undefined, "dd/MM/yyyy"],
    ["dd/MM/yyyy", "MM/dd/yyyy"],
    ["dd/MM/yyyy", undefined],
  ],
  "deduplicate's id": [(field) => counted(timed().deduplicate(field)), null, ["id", "v"]],
  "deduplicate's within": [(within) => counted(timed().deduplicate("v", { within })), ["1h", "2d"]],
  "a series' maxGap": [(maxGap) => aggregated(t.increase("v", { maxGap })), ["2d", "1d"], ["1d", "2d"]],
  "integral's per": [(per) => aggregated(t.integral("v", { per })), ["1s", "1h"]],
  "session's max": [(max) => assigned(t.session(5, { max })), null, [20, 50], [undefined, 50], [50, undefined]],
  "cumulating's step": [(step) => assigned(t.cumulating(100, step)), null, [50, 25]],
  "a calendar's start": [(startsAt) => assigned(t.calendar("day", { startsAt })), null, [undefined, "06:00"]],
};

/** Sends the earlier events under one definition and the later under another. Gives what follows the deploy. */
async function across(before, after) {
  const server = serveLocally(before);
  const { send, advance, read } = server.pipeline("p");
  await send(EARLIER);
  await read();
  server.deploy(after);
  const { status, json } = await send(LATER);
  if (status !== 200) return { status, detail: json.detail };
  await advance("end");
  return { status, results: rows(await read()) };
}

for (const [name, [define, right, ...refused]] of Object.entries(PARAMETERS)) {
  test(`a deploy that changes ${name} is right or refused`, async () => {
    if (right) {
      const expected = await across(define(right[1]), define(right[1]));
      assert.ok(expected.results.length > 0);
      assert.deepEqual(await across(...right.map(define)), expected);
    }
    for (const change of refused) {
      const { status, detail } = await across(...change.map(define));
      assert.equal(status, 409, `${change}`);
      assert.match(detail, /it changed .* from .* to /);
    }
  });
}

const IN_RECORDS = {
  "topN's n": [(n) => t.topN(n, "v"), [3, 1], [1, 3]],
  counters: [(counters) => t.approxMostFrequent(1, "k", { counters }), [9, 1], [1, 9]],
  "last's by": [(by) => t.last("v", { by }), ["time", "time"], ["time", "arrival"]],
  "a field": [t.sum, ["v", "v"], ["v", "w"]],
};

for (const [name, [member, right, nulled]] of Object.entries(IN_RECORDS)) {
  test(`a deploy that changes ${name} in a record is right or null`, async () => {
    const define = (value) => aggregated({ n: t.count(), inner: { it: member(value) } });
    assert.deepEqual(await across(...right.map(define)), await across(define(right[1]), define(right[1])));
    assert.deepEqual((await across(...nulled.map(define))).results, [["a", 0, 100, { n: 12, inner: { it: null } }]]);
  });
}

test("a limit that has fallen cannot rise again, and the refusal names it", async () => {
  const top = (n) => aggregated(t.topN(n, "v"));
  const server = serveLocally(top(3));
  const { send } = server.pipeline("p");
  await send(EARLIER);
  server.deploy(top(1));
  assert.equal((await send(LATER)).status, 200);
  server.deploy(top(3));
  assert.match((await send(LATER)).json.detail, /the n of topN, which may only fall, from 1 to 3/);
});

test("a chain cannot change what it does with updates", async () => {
  const chain = (updates) =>
    t.pipeline("next").from(counted(timed()), { updates }).windowAll(t.tumbling(1000)).aggregate(t.count());
  const server = serveLocally(chain("late"));
  await server.pipeline("p").send(EARLIER, { watermark: 200 });
  server.deploy(chain("all"));
  assert.match((await server.pipeline("next").status()).detail, /updates from late to all/);
});
