import assert from "node:assert/strict";
import { test } from "node:test";
import * as t from "tidegate";
import { testPipeline } from "tidegate/testing";
import { times } from "../query/support.ts";
import { rows } from "../support/server.ts";
import { KEY, serveWatched, timed } from "./support.ts";

const keyed = () => timed().keyBy("k");
const remembering = {
  onEvent(event, context) {
    context.state.set(`seen ${event.t}`, event);
    context.registerEventTimeTimer(event.t + 100);
    context.registerProcessingTimeTimer(context.processingTime + 1000);
  },
  onTimer: (_timer, { emit }) => emit("rang"),
};
const ownClocks = t.pipeline("p").eventTime("t").watermarks(t.monotonous(), { scope: "key" });
const KINDS = {
  "sliding windows": keyed().window(t.sliding(50, 10)).allowedLateness(30).aggregate(t.count()),
  sessions: keyed().window(t.session(2)).allowedLateness(500).aggregate(t.distinctCount("id")),
  "windows that keep their events": keyed()
    .window(t.tumbling(1000))
    .process((events) => events.length),
  "count windows": keyed().countWindow(7).aggregate(t.count()),
  "a keyed process": keyed().process(remembering),
  "deduplicated events": timed().deduplicate("id").keyBy("k").window(t.tumbling(50)).aggregate(t.count()),
  "keys with their own watermarks": ownClocks.keyBy("k").window(t.tumbling(50)).aggregate(t.count()),
};

for (const [kind, definition] of Object.entries(KINDS)) {
  test(`with ${kind}, no stored row has an erased key, and the others go on as if it had never come`, async (context) => {
    const [server, control] = [serveWatched(context, definition), serveWatched(context, definition)];
    const [own, other] = [server.pipeline("p"), control.pipeline("p")];
    const eventsOf = (k, from) => times(40, (index) => ({ k, t: from + 3 * index, id: `${from + index}` }));
    for (const from of [0, 120, 0]) {
      assert.equal((await own.send([KEY, "a", "b"].flatMap((k) => eventsOf(k, from)))).status, 200);
      await other.send(["a", "b"].flatMap((k) => eventsOf(k, from)));
    }
    assert.ok(server.stores(KEY));
    assert.deepEqual(await server.erase(), { pipelines: ["p"] });
    assert.ok(!server.stores(KEY));
    assert.equal((await own.status()).counts.openWindows, (await other.status()).counts.openWindows);
    server.runtime.evict();
    for (const each of [server, control]) {
      await each.elapse(2000);
      await each.pipeline("p").advance("end");
    }
    const wanted = rows(await other.read());
    assert.ok(wanted.length > 0);
    assert.deepEqual(rows(await own.read()), wanted);
    assert.equal((await own.read("late")).length, (await other.read("late")).length);
  });
}

for (const field of ["k", "page"]) {
  test(`a window by ${field} that has closed leaves no event of an erased key among those that are deferred`, async (context) => {
    const input = timed("in", { shards: 1 }).share({ key: "k" });
    const view = t.pipeline("view", { shards: 1 }).from(input).keyBy(field).window(t.tumbling(10));
    const server = serveWatched(context, [input, view.process((events) => events.length)]);
    const others = times(40, () => ({ k: "other", page: "home", t: 15 }));
    await server.pipeline("in").send([{ k: KEY, page: "home", t: 1 }, ...others]);
    assert.equal((await server.pipeline("view").read()).length, 1);
    assert.ok(server.stores(KEY));
    await server.erase("in");
    assert.ok(!server.stores(KEY));
    await server.pipeline("in").advance("end");
    assert.equal((await server.pipeline("view").read()).at(-1).value, others.length);
  });
}

test("a key that comes back starts afresh, with none of its ids remembered", async () => {
  const run = testPipeline(KINDS["deduplicated events"]);
  await run.send(times(3, (id) => ({ k: KEY, t: 1, id })));
  await run.erase(KEY);
  await run.send([{ k: KEY, t: 2, id: 0 }]);
  await run.advance("end");
  assert.deepEqual(rows(await run.results()), [[KEY, 0, 50, 1]]);
});

test("a key too large for one slice goes whole, and so does a value that took several rows", async (context) => {
  const keeps = { onEvent: ({ t: time, size }, { state }) => state.set(`v${time}`, `${KEY} `.repeat(size)) };
  const server = serveWatched(context, timed("p", { shards: 1 }).keyBy("k").process(keeps));
  await server.pipeline("p").send(times(200, (time) => ({ k: KEY, t: time, size: time === 0 ? 500_000 : 4000 })));
  await server.pipeline("p").send(times(200, (index) => ({ k: `other ${index}`, t: 0, size: 0 })));
  await server.erase();
  assert.ok(!server.stores(KEY));
  assert.ok(server.stores("other 199"));
});

test("a device's source goes with its key, and the shared one never does", async (context) => {
  const server = serveWatched(context, keyed().window(t.tumbling(10)).aggregate(t.count()));
  const p = server.pipeline("p");
  await p.send([{ k: KEY, t: 1 }, { broken: true }], { source: KEY });
  await p.send([{ k: "a", t: 2 }, { k: "a", t: 50 }, { broken: "too" }]);
  await server.erase("p", "default");
  await server.erase();
  assert.ok(!server.stores(KEY));
  const { sources, watermark } = await p.status();
  assert.deepEqual([sources.map(({ id }) => id), watermark], [["default"], 49]);
  assert.deepEqual(rows(await p.read()), [["a", 0, 10, 1]]);
  assert.equal((await p.read("rejected")).length, 1);
});

test("any key can be named, and what cannot be done is refused with the cause", async (context) => {
  const total = timed("total").windowAll(t.tumbling(10)).aggregate(t.count());
  const server = serveWatched(context, [keyed().window(t.tumbling(10)).aggregate(t.count()), total]);
  const p = server.pipeline("p");
  const keys = ["/buy?a=1#b", "100%", "%2F", 'say "é" 😀\n', "a+b c", "7"];
  await p.send([...keys, "", "..", "kept"].map((k) => ({ k: k === "7" ? 7 : k, t: 1 })));
  await p.advance("end");
  for (const key of keys) await server.erase("p", key);
  for (const key of ["", ".."]) assert.equal((await p.call("DELETE", `/keys?key=${key}`)).status, 200);
  await server.erase("p", "never sent");
  assert.deepEqual(rows(await p.read()), [["kept", 0, 10, 1]]);

  const refusalOf = async (name, path) => (await server.pipeline(name).call("DELETE", path)).json.detail;
  assert.match(await refusalOf("total", "/keys/a"), /has no keys/);
  assert.match(await refusalOf("p", "/keys"), /say which key/);
  assert.match(await refusalOf("p", `/keys/${"x".repeat(2000)}`), /past the limit/);
  server.deploy(timed("p", { shards: 9 }).keyBy("k").window(t.tumbling(20)).aggregate(t.count()));
  assert.match(await refusalOf("p", "/keys/kept"), /no longer fits/);
});

test("a join loses both sides of a key, held events and all", async (context) => {
  const [left, right] = ["left", "right"].map((name) => timed(name).share());
  const byKey = (name) => t.pipeline(name).from(left).keyBy("k");
  const joins = [
    byKey("pairs").intervalJoin(right, { on: "owner", between: [-50, 50] }),
    byKey("latest").asOfJoin(right, { on: "owner" }),
    byKey("windows").windowJoin(right, { on: "owner", window: t.tumbling(100) }),
  ];
  const server = serveWatched(context, joins);
  for (const time of [10, 20]) {
    await server.pipeline("right").send([KEY, "a"].map((owner) => ({ owner, t: time })));
    await server.pipeline("left").send([KEY, "a"].map((k) => ({ k, t: time + 1 })));
  }
  await server.pipeline("right").send([
    { owner: KEY, t: "never" },
    { owner: "b", t: 30 },
  ]);
  await server.erase("left");
  assert.equal((await server.pipeline("right").read("rejected")).length, 1, "the other input keeps its own");
  await server.erase("pairs");
  assert.ok(!server.stores(KEY));
  for (const name of ["left", "right"]) await server.pipeline(name).advance("end");
  const keysIn = async ({ name }) => (await server.pipeline(name).read()).map(({ key }) => key).join("");
  assert.deepEqual(await Promise.all(joins.map(keysIn)), ["aaaa", "aa", "aaaa"]);
});
