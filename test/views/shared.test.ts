import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, pipeline, session, sliding, sum, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";
import { serveLocally } from "../support/local.ts";
import { seeded } from "../support/random.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows } from "../support/server.ts";

const timed = (name, options) => pipeline(name, options).eventTime("t").watermarks(boundedOutOfOrderness(20));
const input = timed("in").share();
const view = (name, options) => pipeline(name, options).from(input);
const counting = (stream, size = 100) => stream.keyBy("k").window(tumbling(size)).aggregate(count());
const withoutIds = (items) => items.map(({ id: _id, ...item }) => JSON.stringify(item)).sort();

const ENDINGS = {
  pages: (events) => events.keyBy("k").window(sliding(100, 50)).allowedLateness(60).aggregate(sum("v")),
  visits: (events) => events.keyBy("user").window(session(15)).aggregate(count()),
  large: (events) =>
    events
      .filter(({ v }) => v > 5)
      .deduplicate("id")
      .windowAll(tumbling(70))
      .process((all) => Array.from(all, ({ id }) => id)),
  twice: (events) => counting(events.flatMap((event) => [event, { k: "all" }])),
};

test("each view gives what it would as a pipeline of its own, over batches of all sizes, retries and evictions", async () => {
  const random = seeded(7);
  const names = Object.keys(ENDINGS);
  const shared = serveLocally(names.map((name, index) => ENDINGS[name](view(name, { shards: index + 1 }))));
  const apart = serveLocally(names.map((name) => ENDINGS[name](timed(name))));
  for (let seq = 0; seq < 40; seq++) {
    const events = Array.from({ length: seq % 16 === 9 ? 2001 : random.pick([1, 5, 150]) }, () => ({
      ...{ k: random.int(0, 5), user: random.int(0, 20), v: random.int(0, 9) },
      ...{ id: random.int(0, 3000), t: 30 * seq + random.int(0, 300) },
    }));
    for (let tries = random.int(1, 2); tries > 0; tries--)
      await shared.pipeline("in").send(events, { sender: "s", seq });
    for (const name of names) await apart.pipeline(name).send(events);
    if (random.chance(0.3)) shared.runtime.evict();
  }
  await shared.pipeline("in").advance("end");
  for (const name of names) {
    await apart.pipeline(name).advance("end");
    for (const stream of ["results", "late"]) {
      const expected = withoutIds(await apart.pipeline(name).read(stream));
      assert.ok(expected.length > 5, `${name} has no ${stream}`);
      assert.deepEqual(withoutIds(await shared.pipeline(name).read(stream)), expected, `${stream} of ${name}`);
    }
  }
});

test("what the input cannot read is its own rejection, and what one view cannot use is that view's", async () => {
  const server = serveLocally([counting(view("a")), view("b").keyBy("user").window(tumbling(100)).aggregate(count())]);
  const { json } = await server.pipeline("in").send([{ k: 1, t: 1 }, { k: 1 }, { k: 1, user: 2, t: 2 }]);
  assert.deepEqual([json.accepted, json.rejected.map(({ line }) => line), json.setAside], [2, [2], 1]);
  await server.pipeline("in").advance("end");
  const linesOf = async (name) => (await server.pipeline(name).read("rejected")).map(({ line }) => line);
  assert.deepEqual([await linesOf("in"), await linesOf("a"), await linesOf("b")], [[2], [], [1]]);
  assert.deepEqual(rows(await server.pipeline("a").read()), [["1", 0, 100, 2]]);
  assert.match((await server.pipeline("a").send([{ k: 1, t: 1 }])).json.detail, /takes the events of "in"/);
});

test("a view that is added later starts at the input's watermark, and one that is removed holds nothing up", async () => {
  const server = serveLocally([counting(view("old"))]);
  await server.pipeline("in").send([{ k: "a", t: 250 }]);
  server.deploy([counting(view("new"))]);
  const { json } = await server.pipeline("in").send([50, 260].map((t) => ({ k: "a", t })));
  assert.equal(json.late, 1);
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("new").read()), [["a", 200, 300, 1]]);
});

test("a full view holds up the input, status names it, and the retry counts once in every view", async () => {
  let isDead = true;
  const echo = view("echo", { shards: 1, outboxBytes: 300 })
    .keyBy("k")
    .process({ onEvent: (_event, { emit }) => emit("x".repeat(400)) })
    .sink(() => (isDead ? Promise.reject(new Error("down")) : undefined));
  const server = serveLocally([counting(view("counts")), echo]);
  const send = (seq) => server.pipeline("in").send([{ k: "a", t: seq }], { sender: "s", seq });
  assert.deepEqual([(await send(0)).status, (await send(1)).status], [200, 429]);
  assert.match((await server.pipeline("in").status()).explanation, /View "echo" holds up this input/);
  isDead = false;
  await server.elapse(5000);
  assert.equal((await send(1)).status, 200);
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("counts").read()), [["a", 0, 100, 2]]);
  assert.equal((await server.pipeline("echo").read()).length, 2);
});

test("a view that no longer fits its state holds up the input until it is reset, and the others keep theirs", async () => {
  const server = serveLocally([counting(view("a")), counting(view("b"))]);
  const send = (seq) => server.pipeline("in").send([{ k: "a", t: seq }], { sender: "s", seq });
  await send(0);
  server.deploy([counting(view("a")), counting(view("b"), 50)]);
  const { status, json } = await send(1);
  assert.equal(status, 409);
  assert.match(json.detail, /"b"/);
  assert.match((await server.pipeline("in").status()).explanation, /View "b" holds up this input/);
  assert.equal((await server.pipeline("b").call("POST", "/reset")).status, 200);
  assert.equal((await send(1)).status, 200);
  await server.pipeline("in").advance("end");
  assert.deepEqual(rows(await server.pipeline("a").read()), [["a", 0, 100, 2]]);
  assert.deepEqual(rows(await server.pipeline("b").read()), [["a", 0, 50, 1]]);
});

test("the input's savepoint holds its views and senders, and fits other shard counts", async () => {
  const [before, after] = [2, 3].map((shards) =>
    serveLocally([counting(view("a", { shards })), counting(view("b"), 50)]),
  );
  const events = Array.from({ length: 20 }, (_, k) => ({ k, t: 1 }));
  await before.pipeline("in").send(events, { sender: "s", seq: 0 });
  await restore(after.pipeline("in"), await save(before.pipeline("in")));
  assert.equal((await after.pipeline("in").send(events, { sender: "s", seq: 0 })).json.duplicate, true);
  await after.pipeline("in").send(events, { sender: "s", seq: 1 });
  await after.pipeline("in").advance("end");
  for (const name of ["a", "b"]) {
    assert.deepEqual(
      (await after.pipeline(name).read()).map(({ value }) => value),
      Array(20).fill(2),
    );
  }
});

test("a view feeds a chain, and testPipeline sends to its input", async () => {
  const totals = pipeline("totals")
    .from(counting(view("a")))
    .windowAll(tumbling(100))
    .aggregate(sum("value"));
  const harness = testPipeline(totals);
  await harness.send([1, 2, 3, 130].map((t) => ({ k: t % 2, t })));
  assert.deepEqual(
    (await harness.results()).map(({ value }) => value),
    [3],
  );
});
