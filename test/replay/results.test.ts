import assert from "node:assert/strict";
import { test } from "node:test";
import { count, countTrigger, increase, last, pipeline, session, sliding, sum, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { serveLocally } from "../support/local.ts";
import { seeded } from "../support/random.ts";
import { rows } from "../support/server.ts";
import { breakCalls, counting, keeping, replaying, timed, total, withoutIds } from "./support.ts";

const ENDINGS = {
  sliding: (events) => events.keyBy("k").window(sliding(100, 50)).allowedLateness(60).aggregate(sum("v")),
  sessions: (events) => events.keyBy("user").window(session(15)).aggregate(count()),
  capped: (events) =>
    events
      .keyBy("k")
      .window(session(15, { max: 40 }))
      .aggregate(count()),
  series: (events) => events.keyBy("k").window(tumbling(100)).aggregate(increase("v")),
  filled: (events) => events.keyBy("user").window(tumbling(30)).fillEmpty(90).aggregate(count()),
  triggered: (events) => events.keyBy("k").window(tumbling(200)).trigger(countTrigger(3)).aggregate(count()),
  ordered: (events) =>
    events
      .flatMap((event) => (event.v === 3 ? undefined : [event, event]))
      .windowAll(tumbling(70))
      .process((all) => Array.from(all, ({ id }) => id)),
  debounced: (events) => counting(events.deduplicate("user", { within: "3s" })),
  timers: (events) =>
    events.keyBy("user").process({
      onEvent(_event, context) {
        context.state.set("seen", (context.state.get("seen") ?? 0) + 1);
        context.registerEventTimeTimer(context.timestamp + 25);
        context.registerProcessingTimeTimer(context.processingTime + 2500);
      },
      onTimer: (time, { emit, state }, clock) => emit([clock, time, state.get("seen")]),
    }),
};

const INPUTS = {
  "event time": () => timed("in"),
  "relays and no gathering": () => timed("in", { relays: 2, gather: 0 }),
  "a watermark for each key": () => timed("in", {}, { scope: "key", idleAfter: "4s" }),
  "ingestion time": () => pipeline("in").ingestionTime(),
};

for (const [title, stream] of Object.entries(INPUTS)) {
  test(`a view that comes later gives what it gave live, and again after a reset, with ${title}`, async () => {
    const random = seeded(11);
    const input = stream().share({ keep: "7d" });
    const names = Object.keys(ENDINGS).filter((name) => name !== "ordered" || !title.includes("each key"));
    const live = names.map((name) => ENDINGS[name](pipeline(`live-${name}`).from(input)));
    const server = serveLocally(live);
    for (let seq = 0; seq < 30; seq++) {
      if (seq === 20) {
        const later = names.map((name, index) => ENDINGS[name](replaying(name, input, { shards: 1 + (index % 3) })));
        server.deploy([...live, ...later]);
      }
      const spread = random.pick([10, 10, 300]);
      const events = Array.from({ length: random.pick([1, 5, 5, 5, 10, 110]) }, () => ({
        ...{ k: random.int(0, 5), user: random.int(0, 20), v: random.int(0, 9) },
        ...{ id: random.int(0, 3000), t: 30 * seq + random.int(0, spread) },
      }));
      for (let tries = random.int(1, 2); tries > 0; tries--) {
        assert.equal((await server.pipeline("in").send(events, { sender: "s", seq })).status, 200);
      }
      await server.elapse(1010);
      if (random.chance(0.3)) server.runtime.evict();
    }
    await server.elapse(3000);
    await server.pipeline("in").advance("end");
    for (const name of names) {
      const outputOf = async (view) =>
        Promise.all(
          ["results", "late", "rejected"].map(async (each) => withoutIds(await server.pipeline(view).read(each))),
        );
      const expected = await outputOf(`live-${name}`);
      assert.ok(expected[0].length > 2, `${name} has no results`);
      assert.deepEqual(await outputOf(name), expected, name);
      await server.pipeline(name).call("POST", "/reset");
      assert.deepEqual(await outputOf(name), expected, `${name} after a reset`);
    }
  });
}

test("a reset recomputes a view with its mended function, and the other views keep their state", async () => {
  const input = keeping();
  const define = (factor) => [
    counting(pipeline("other").from(input)),
    replaying("bill", input)
      .map((event) => ({ ...event, v: event.v * factor }))
      .keyBy("k")
      .window(tumbling(100))
      .aggregate(sum("v")),
  ];
  const server = serveLocally(define(10));
  await server.pipeline("in").send([1, 2, 150].map((t) => ({ k: "a", t, v: 1 })));
  assert.deepEqual(rows(await server.pipeline("bill").read()), [["a", 0, 100, 20]]);
  server.deploy(define(100));
  assert.deepEqual((await server.pipeline("bill").call("POST", "/reset")).json, {});
  await server.pipeline("in").advance("end");
  const valuesOf = async (name) => (await server.pipeline(name).read()).map(({ value }) => value);
  assert.deepEqual(
    [await valuesOf("bill"), await valuesOf("other")],
    [
      [200, 100],
      [2, 1],
    ],
  );
});

test("a first read starts a view that no batch has come for, with the watermark that no view needed before", async () => {
  const input = keeping();
  const server = serveLocally(input);
  for (const t of [1, 2, 150]) await server.pipeline("in").send([{ k: "a", t }], { wait: "false" });
  server.deploy(counting(replaying("p", input)));
  await server.pipeline("p").status();
  assert.deepEqual(rows(await server.pipeline("p").read()), [["a", 0, 100, 2]]);
});

test("a duration goes back that far in the time of arrival, to the batch", async () => {
  const input = keeping();
  const server = serveLocally(input);
  for (let minute = 0; minute < 200; minute++) {
    await server.pipeline("in").send([{ k: "a", t: minute, pad: "x".repeat(1500) }]);
    await server.elapse(60_000);
  }
  const sinces = { all: "30d", some: "133m", last: "1m", none: 0 };
  server.deploy(Object.entries(sinces).map(([name, since]) => counting(replaying(name, input, {}, since))));
  await server.pipeline("in").advance("end");
  const totals = await Promise.all(Object.keys(sinces).map(async (name) => total(await server.pipeline(name).read())));
  assert.deepEqual(totals, [200, 133, 1, 0]);
  assert.equal((await server.pipeline("some").status()).replay.from, server.runtime.now() - 133 * 60_000);
});

test("senders and live views go on while a view catches up, and its status says how far it is", async () => {
  const input = keeping();
  const live = counting(pipeline("live").from(input));
  const server = serveLocally(live);
  const send = (t) => server.pipeline("in").send([{ k: "a", t, pad: "x".repeat(2000) }]);
  for (let t = 0; t < 300; t++) await send(t);
  server.deploy([live, counting(replaying("p", input))]);
  const mend = breakCalls(server, (_address, method, [offer]) => method === "follow" && offer.from > 0);
  assert.equal((await send(500)).status, 200);
  assert.equal(total(await server.pipeline("live").read()), 300);
  const { state, replay, watermark, explanation } = await server.pipeline("p").status();
  assert.deepEqual([state, replay.state, watermark < 300], ["replaying", "stopped", true]);
  assert.ok(replay.backlog > 100 && replay.backlog < 300);
  assert.match(explanation, new RegExp(`has stopped .*down.*${replay.backlog} batches to go`));
  assert.match((await server.pipeline("in").status()).explanation, /View "p" has stopped/);
  assert.match((await server.pipeline("p").advance("end")).json.detail, /view "p" has stopped/);
  mend();
  await server.elapse(60_000);
  assert.equal(total(await server.pipeline("p").read()), 300);
  assert.deepEqual(
    [(await server.pipeline("p").status()).replay.state, await server.pipeline("p").read("late")],
    ["live", []],
  );
});

test("a call from before a reset reaches nothing of the new run", async () => {
  const server = serveLocally(counting(replaying("p", keeping(), { shards: 1 })));
  const delayed = [];
  await server.pipeline("in").send([{ k: "a", t: 1 }]);
  const stop = breakCalls(server, (address, method, args) => {
    if (method === "append" || args[0]?.stamp || args[1]?.stamp) delayed.push([address, method, args]);
  });
  await server.pipeline("in").send([{ k: "a", t: 500 }]);
  stop();
  assert.deepEqual(new Set(delayed.map(([, method]) => method)), new Set(["take", "advance", "append"]));
  const mend = breakCalls(server, (_address, method) => method === "follow");
  await server.pipeline("p").call("POST", "/reset");
  for (const call of delayed) await server.runtime.call(...call);
  mend();
  await server.pipeline("in").advance("end");
  assert.deepEqual([total(await server.pipeline("p").read()), await server.pipeline("p").read("late")], [2, []]);
});

test("a batch of several parts, and events that JSON cannot hold, come back whole", async () => {
  const input = timed("in")
    .map((event) => ({ ...event, tags: new Set([event.text]) }))
    .share({ keep: "1d" });
  const server = serveLocally(input);
  const text = 'a\tb\n"😀"';
  await server.pipeline("in").send(Array.from({ length: 26_000 }, (_, index) => ({ k: index % 7, t: 1, text })));
  server.deploy(counting(replaying("p", input).filter(({ tags }) => tags.has(text))));
  await server.pipeline("in").advance("end");
  assert.equal(total(await server.pipeline("p").read()), 26_000);
});

test("a token's key binds a view that comes later", async () => {
  const input = keeping();
  function auth(c, next) {
    if (c.req.query("seq")) c.set("grant", { key: "a" });
    return next();
  }
  const server = serveLocally(input, { auth });
  await server.pipeline("in").send(
    ["a", "b"].map((k) => ({ k, t: 1 })),
    { sender: "s", seq: 0 },
  );
  server.deploy(counting(replaying("p", input)));
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("p").read()), [["a", 0, 100, 1]]);
  assert.match((await server.pipeline("p").read("rejected"))[0].reason, /may send only for "a"/);
});

test("when the input goes quiet, the clock closes a later view's windows and those of its chain", async () => {
  const input = timed("in", {}, { whenQuiet: "advance", idleAfter: "5s" }).share({ keep: "7d" });
  const server = serveLocally(input);
  await server.pipeline("in").send([{ k: "a", t: server.runtime.now() }]);
  await server.elapse(10_000);
  const minutes = replaying("p", input).keyBy("k").window(session("1m")).aggregate(count());
  server.deploy(pipeline("hours").from(minutes).windowAll(tumbling("1h")).aggregate(sum("value")));
  await server.pipeline("p").status();
  await server.elapse(3_610_000);
  assert.equal(total(await server.pipeline("hours").read()), 1);
});

test("times finer than a millisecond are kept", async () => {
  const input = keeping();
  const server = serveLocally(input);
  await server.pipeline("in").send([9, 1].map((v) => ({ v, t: `2026-01-01T00:00:00.000${v}Z` })));
  server.deploy(replaying("p", input).windowAll(tumbling("1m")).aggregate(last("v")));
  await server.pipeline("in").advance("end");
  assert.equal(total(await server.pipeline("p").read()), 9);
});

test("testPipeline runs such a view", async () => {
  const harness = testPipeline(counting(replaying("p", keeping())));
  await harness.send([1, 2, 130].map((t) => ({ k: "a", t })));
  assert.deepEqual(rows(await harness.results()), [["a", 0, 100, 2]]);
});
