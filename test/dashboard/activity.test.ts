import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { serveLocally } from "../support/local.ts";

const timed = (name) => pipeline(name).eventTime("t").watermarks(monotonous());
const counted = (stream) => stream.keyBy("k").window(tumbling(10)).aggregate(count());
const busyMinutes = (counts) => Object.entries(counts).flatMap(([minute, n]) => (n > 0 ? [[Number(minute), n]] : []));

test("the last hour is kept by the minute, through evictions, and then drops out", async () => {
  const server = serveLocally(counted(timed("p")));
  const p = server.pipeline("p");
  await p.send(["a", "b", "c"].map((k) => ({ k, t: 50 })));
  await server.elapse(10 * 60_000);
  server.runtime.evict();
  await p.send([{ k: "a", t: 1 }, { k: "a", t: 51 }, {}]);
  const { events, late, rejected } = (await p.status()).lastHour;
  assert.deepEqual(
    [events, late, rejected].map((counts) => busyMinutes(counts).join(" ")),
    ["49,3 59,2", "59,1", "59,1"],
  );
  await server.elapse(55 * 60_000);
  assert.deepEqual(busyMinutes((await p.status()).lastHour.events), [[4, 2]]);
});

test("a shared input counts each event once, however many views it has", async () => {
  const input = timed("in").share();
  const server = serveLocally(["a", "b"].map((name) => counted(pipeline(name).from(input))));
  await server.pipeline("in").send([1, 2].map((t) => ({ k: "a", t })));
  assert.deepEqual(busyMinutes((await server.pipeline("in").status()).lastHour.events), [[59, 2]]);
});

test("an input with a view of its own does not count what other inputs send to their union", async () => {
  const [quiet, busy] = ["quiet", "busy"].map((name) => timed(name).share());
  const server = serveLocally([counted(pipeline("own").from(quiet)), counted(pipeline("both").from([quiet, busy]))]);
  await server.pipeline("quiet").send([{ k: "a", t: 1 }]);
  await server.pipeline("busy").send([1, 2, 3].map((t) => ({ k: "a", t })));
  const { counts, lastHour } = await server.pipeline("quiet").status();
  assert.deepEqual([counts.events, busyMinutes(lastHour.events)], [1, [[59, 1]]]);
});

test("a sample has the status and the lanes' open windows, for one call to each object, and says so", async () => {
  let calls = 0;
  const wrap = (runtime) => ({ ...runtime, call: (...args) => ++calls && runtime.call(...args) });
  const p = serveLocally(counted(timed("p")), { wrap }).pipeline("p");
  await p.send(Array.from({ length: 100 }, (_, index) => ({ k: `k${index}`, t: 1 })));
  calls = 0;
  const { json, headers } = await p.call("GET", '/sample?lanes=["k77"]');
  assert.deepEqual([calls, headers.get("tidegate-calls"), json.status.counts.events], [6, "6", 100]);
  assert.deepEqual(json.lanes[0], { key: "k77", open: [{ key: "k77", start: 0, end: 10, value: 1 }] });
  assert.equal(json.lanes.length, 16);
  assert.match((await p.call("GET", "/sample?lanes=k77")).json.detail, /list of keys as JSON/);
});
