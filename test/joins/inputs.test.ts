import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, sum, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { serveLocally } from "../support/local.ts";
import { rows, serve } from "../support/server.ts";
import { at, handleOn, input, NOW, pairs, passing, twoInputs, values } from "./support.ts";

const counted = (inputs) => pipeline("p").from(inputs).keyBy("k").window(tumbling(10)).aggregate(count());
const connected = (keyed, other) => keyed.connect(other, { on: "k" }).process({ onEvent() {}, onOther() {} });
const watermarkOf = async (run) => (await run.status()).watermark;

function union(options) {
  const inputs = [input("web", options), input("app", options)];
  const run = testPipeline(counted(inputs), { now: NOW });
  const [web, app] = inputs.map((each) => handleOn(run, each));
  return { run, web, app };
}

test("a union waits for its slower input, and status names that input and its source", async () => {
  const { run, web, app } = union();
  await web.send(at(1, 12), { watermark: 30 });
  assert.match(
    (await run.status()).explanation,
    /waits for input "app", which has no active source; it goes idle in 1 min|60 s/,
  );
  await app.send(at(2), { source: "phone", watermark: 5 });
  const { heldBy, explanation, inputs, sources } = await run.status();
  assert.deepEqual([heldBy, inputs, await run.results()], ["app/phone", ["web", "app"], []]);
  assert.match(explanation, /waits for input "app", and there for source "phone" to send a watermark/);
  assert.deepEqual(
    sources.map(({ id, watermark }) => [id, watermark]),
    [
      ["app", 5],
      ["web", 30],
    ],
  );
  run.evict();
  await app.send(at(3), { source: "phone", watermark: 9 });
  assert.deepEqual(rows(await run.results()), [["a", 0, 10, 3]]);
  await app.send(at(4), { source: "phone" });
  assert.deepEqual(
    (await run.late()).map(({ source }) => source),
    ["app/phone"],
  );
});

test("an input that has never spoken, or has fallen silent, holds nothing back past its idleAfter", async () => {
  const { run, web, app } = union({ idleAfter: "10s" });
  const speak = async (watermark) => {
    await run.elapse("6s");
    await web.send([], { watermark });
    return watermarkOf(run);
  };
  await web.send(at(1), { watermark: 10 });
  assert.deepEqual([await speak(20), await speak(30)], [null, 30]);
  await app.send(at(41), { watermark: 35 });
  assert.deepEqual([await speak(40), await speak(50)], [35, 50]);
  await run.elapse("1m");
  assert.equal((await run.status()).state, "idle");
});

test("an input that stays active is waited for, however long its watermark stands still", async () => {
  const { run, web, app } = union({ idleAfter: "10s" });
  for (let turn = 1; turn <= 10; turn++) {
    await app.send(at(6), { watermark: 5 });
    await web.send([], { watermark: 100 * turn });
    await run.elapse("6s");
  }
  assert.deepEqual([await watermarkOf(run), await run.late()], [5, []]);
});

test("an input that returns behind the watermark is left out of a union, and freezes connected inputs", async () => {
  const play = async (run, first, second) => {
    await first.set({ watermark: 20 });
    await second.set({ watermark: 5 });
    await second.set({ state: "idle" });
    await second.set({ state: "active" });
    await first.set({ watermark: 30 });
    const before = await watermarkOf(run);
    await second.set({ watermark: 25 });
    return [before, await watermarkOf(run)];
  };
  assert.deepEqual(await play(...Object.values(union())), [30, 30]);
  assert.deepEqual(await play(...Object.values(twoInputs(connected))), [20, 25]);
});

test("idleness passes down a chain, behind its results", async () => {
  const [usage, raw] = [input("usage"), input("raw")];
  const tariffs = pipeline("tariffs", { shards: 2 })
    .from(passing("checked", raw))
    .keyBy("key")
    .process({ onEvent: ({ value }, { emit }) => emit(value.t) });
  const run = testPipeline(pipeline("p").from(usage).keyBy("k").asOfJoin(tariffs, { on: "key" }), { now: NOW });
  await run.send(at(5), { input: raw, watermark: 5, source: "office" });
  await run.elapse("40s");
  await run.send(at(7), { input: usage, watermark: 100 });
  assert.deepEqual([await run.results(), (await run.status()).heldBy], [[], "tariffs/office"]);
  assert.match((await run.status()).explanation, /input "tariffs", and there for source "office" of "raw"/);
  await run.elapse("21s");
  assert.deepEqual(
    values(await run.results()).map(({ right }) => right.value),
    [5],
  );
  await run.send(at(110), { input: raw, watermark: 110 });
  await run.send(at(120), { input: usage, watermark: 200 });
  assert.equal(await watermarkOf(run), 110);
});

test("idleness passes from one join to the next", async () => {
  const [a, b, c] = ["a", "b", "c"].map((name) => input(name));
  const first = pipeline("first").from(a).keyBy("k").asOfJoin(b, { on: "k" });
  const run = testPipeline(pipeline("p").from(c).keyBy("k").asOfJoin(first, { on: "key" }), { now: NOW });
  await run.send(at(2), { input: a, watermark: 3 });
  await run.send(at(1), { input: b, watermark: 3 });
  await run.elapse("50s");
  await run.send(at(7), { input: c, watermark: 100 });
  assert.equal(await watermarkOf(run), 3);
  await run.elapse("11s");
  assert.deepEqual(pairs(values(await run.results()).map(({ right }) => right)), ["2,1"]);
});

test('once every input is idle, whenQuiet: "advance" runs the watermark on, and a batch stops it', async () => {
  const { run, web, app } = union({ idleAfter: "1s", whenQuiet: "advance" });
  await web.send(at(5000), { watermark: 0 });
  await run.elapse("5s");
  assert.deepEqual([await run.results(), (await run.status()).quiet], [[], true]);
  await run.elapse("2s");
  assert.deepEqual(rows(await run.results()), [["a", 5000, 5010, 1]]);
  assert.equal((await app.send(at(5500, 20_000))).late, 1);
  await run.elapse("1m");
  assert.deepEqual(rows(await run.results()), [["a", 20_000, 20_010, 1]]);
});

test("a pipeline whose windows wait for the wall clock is not idle until they have fired", async () => {
  const [left, raw] = [input("left", { idleAfter: "1h" }), input("raw", { idleAfter: "1s", whenQuiet: "advance" })];
  const totals = pipeline("totals").from(raw).keyBy("k").window(tumbling("1m")).aggregate(count());
  const run = testPipeline(pipeline("p").from(left).keyBy("k").asOfJoin(totals, { on: "key" }), { now: NOW });
  await run.send(at(0), { input: raw, watermark: 0 });
  await run.send(at(10_000, 70_000), { input: left, watermark: 100_000 });
  await run.elapse("13s");
  assert.deepEqual(pairs(await run.results()), ["10000,-"]);
  await run.elapse("50s");
  assert.deepEqual(
    values(await run.results()).map(({ right }) => right.value),
    [1],
  );
});

test("a union takes results and events together, with its own steps, whatever the shard counts", async () => {
  const [a, b] = [input("a"), input("b")];
  const merged = pipeline("p", { shards: 5 })
    .from([a, passing("next", b, 7)])
    .map((event) => event.value ?? event)
    .filter(({ t }) => t !== 3)
    .windowAll(tumbling(10))
    .aggregate(sum("t"));
  const run = testPipeline(merged);
  await run.send(at(1, 3), { input: a });
  await run.send(
    [2, 3, 4].map((t) => ({ k: t, t })),
    { input: "b" },
  );
  await run.advance(9);
  assert.deepEqual([values(await run.results()), await run.late()], [[7], []]);
  await assert.rejects(run.send(at(1)), /several inputs; give \{ input \} as one of "a", "b"/);
});

test("senders of one name in two inputs keep their own numbers", async () => {
  const server = serveLocally(counted([input("web"), input("app")]));
  for (const seq of [0, 0, 1, 1]) {
    for (const name of ["web", "app"]) await server.pipeline(name).send(at(1), { sender: "gateway", seq });
  }
  await server.pipeline("p").advance("end");
  assert.deepEqual(values(await server.pipeline("p").read()), [4]);
  assert.match((await server.pipeline("p").send(at(1))).json.detail, /the events of "web" and the events of "app"/);
});

test("each input's ids are its own, unless the union itself deduplicates", async () => {
  const inputs = ["a", "b"].map((name) =>
    pipeline(name).eventTime("t").watermarks(monotonous()).deduplicate("id").share(),
  );
  const play = async (job) => {
    const run = testPipeline(job);
    for (const each of [...inputs, ...inputs]) await run.send([{ k: "a", t: 1, id: 7 }], { input: each });
    await run.advance("end");
    return values(await run.results());
  };
  assert.deepEqual(await play(counted(inputs)), [2]);
  assert.deepEqual(
    await play(pipeline("p").from(inputs).deduplicate("id").windowAll(tumbling(10)).aggregate(count())),
    [1],
  );
  const joined = pipeline("p")
    .from(inputs[0])
    .keyBy("k")
    .intervalJoin(inputs[1], { on: "k", between: [0, 0] });
  assert.equal((await play(joined)).length, 1);
});

for (const time of ["ingestionTime", "processingTime"]) {
  test(`a union in ${time} closes its windows by the wall clock`, async () => {
    const inputs = ["a", "b"].map((name) => pipeline(name)[time]().share());
    const run = testPipeline(counted(inputs), { now: NOW });
    for (const turn of [0, 1]) {
      for (const each of inputs.slice(turn)) await run.send(at(0), { input: each });
      await run.elapse("5m");
      assert.deepEqual(values(await run.results()), [2 - turn]);
    }
    assert.equal(run.world.now(), NOW + 600_000);
  });
}

test("the other side may have no time: it is dated on arrival, and holds nothing back", async () => {
  const [usage, prices] = [input("usage"), pipeline("prices").share()];
  const run = testPipeline(pipeline("p").from(usage).keyBy("k").asOfJoin(prices, { on: "k" }), { now: NOW });
  await run.send([{ k: "a", t: "new" }], { input: prices });
  await run.send(at(NOW - 1, NOW), { input: usage, watermark: NOW });
  assert.deepEqual(pairs(await run.results()), [`${NOW - 1},-`, `${NOW},new`]);
});

test("an input's other views keep their own watermark", async () => {
  const [web, app] = [input("web"), input("app")];
  const alone = pipeline("alone").from(web).keyBy("k").window(tumbling(10)).aggregate(count());
  const server = serveLocally([alone, counted([web, app])]);
  await server.pipeline("web").send(at(1), { watermark: 50 });
  await server.pipeline("web").send(at(2), { watermark: 60 });
  assert.deepEqual([values(await server.pipeline("alone").read()), await server.pipeline("p").read()], [[1], []]);
  await server.pipeline("app").send([], { watermark: 9 });
  assert.deepEqual(values(await server.pipeline("p").read()), [2]);
});

test("on workerd, CSV and JSON join with no request waiting, and an unheard input goes idle", async () => {
  const server = await serve(`(() => {
    const input = (name) => pipeline(name).eventTime("t").watermarks(monotonous(), { idleAfter: "1s" }).share();
    const [orders, payments, refunds] = ["orders", "payments", "refunds"].map(input);
    return pipeline("paid").from([orders, refunds]).keyBy("id").intervalJoin(payments, { on: "order", between: [0, 5], unmatched: "left" });
  })()`);
  await server
    .pipeline("orders")
    .call("POST", "/events", "id,t\n007,10\n7,11\n8,100\n", { "content-type": "text/csv" });
  await server.pipeline("payments").call("POST", "/events", "order,t\n007,12\n", { "content-type": "text/csv" });
  assert.deepEqual(pairs(await server.pipeline("paid").collect(2)), ["10,12", "11,-"]);
  assert.deepEqual((await server.pipeline("paid").call("GET", "/query?key=007")).json.items.length, 1);
});
