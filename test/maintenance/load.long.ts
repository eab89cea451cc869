import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { tidegate } from "../support/cli.ts";
import { gatewayTo } from "../support/gateway.ts";
import { eventually, rows, scratch, serve } from "../support/server.ts";

const secret = "a secret that is long enough for the tests";
const byTime = '.eventTime("t").watermarks(sourceWatermarks()).keyBy("k")';
const kinds = {
  busy: `${byTime}.window(tumbling(10)).aggregate(count())`,
  large: `${byTime}.window(tumbling(10)).process((events) => [...events].reduce((n, e) => n + e.text.length, 0))`,
  brief: `${byTime}.window(tumbling(10)).aggregate(count())`,
  clock: '.processingTime().keyBy("k").countWindow(3).aggregate(count())',
  arrival: '.ingestionTime().keyBy("k").window(session("1h")).aggregate(count())',
};
const definitions = Object.entries(kinds).flatMap(([name, steps]) => [
  `pipeline("${name}", { shards: 4 })${steps}`,
  `pipeline("${name}-copy", { shards: 3, relays: 2 })${steps}`,
]);
const server = await serve(`[${definitions}]`, { secret });
const folder = scratch();
const total = (results) => results.reduce((sum, { value }) => sum + value, 0);

async function run(command, name, file) {
  const { code, stderr } = await tidegate([command, server.url(name), join(folder, file), "--token", secret]);
  assert.equal(code, 0, stderr);
}

async function copy(name) {
  await run("savepoint", name, name);
  await run("restore", `${name}-copy`, name);
  return server.pipeline(`${name}-copy`);
}

test("a savepoint under load loses and doubles nothing, in the original or in its copy", async () => {
  const original = server.pipeline("busy");
  const batchOf = (sender) => Array.from({ length: 20 }, (_, k) => ({ k: `${sender}${k}`, t: 1 }));
  const sent = { a: 0, b: 0, unnumbered: 0 };
  let sending = true;
  const senders = Object.keys(sent).map(async (sender) => {
    for (; sending; await sleep(5)) {
      const numbering = sender === "unnumbered" ? {} : { sender, seq: sent[sender] };
      const { status, text } = await original.send(batchOf(sender), numbering);
      assert.equal(status, 200, text);
      sent[sender]++;
    }
  });
  await eventually(() => sent.unnumbered > 2);
  const unnumberedBefore = sent.unnumbered;
  await run("savepoint", "busy", "busy").finally(() => {
    sending = false;
  });
  await Promise.all(senders);
  await original.advance("end");
  assert.equal(total(await original.read()), 20 * (sent.a + sent.b + sent.unnumbered));

  const restored = server.pipeline("busy-copy");
  await restored.status();
  await run("restore", "busy-copy", "busy");
  for (const sender of ["a", "b"]) {
    for (let seq = Math.max(0, sent[sender] - 200); seq < sent[sender]; seq++)
      assert.equal((await restored.send(batchOf(sender), { sender, seq, wait: false })).status, 200);
  }
  await restored.advance("end");
  const results = await restored.read();
  assert.equal(results.length, 60);
  for (const { key, value } of results) {
    if (key.startsWith("unnumbered")) assert.ok(value >= unnumberedBefore && value <= sent.unnumbered, key);
    else assert.equal(value, sent[key[0]], key);
  }
});

test("state of many chunks and parts moves whole, with one key past the size of a row", async () => {
  const original = server.pipeline("large");
  const text = "é😀\n\u2028".repeat(2000);
  await original.send(Array(400).fill({ k: "heavy", t: 1, text }));
  await original.send(Array.from({ length: 8000 }, (_, k) => ({ k, t: 1, text: "x".repeat(300) })));
  const restored = await copy("large");
  await restored.advance("end");
  const results = await restored.read();
  assert.equal(results.length, 8001);
  assert.equal(total(results), 400 * text.length + 8000 * 300);
});

test("a savepoint and a restore outlast a brief outage and a lost answer", async () => {
  await server.pipeline("brief").send([..."abcdef"].map((k) => ({ k, t: 1 })));
  for (const [command, name] of Object.entries({ savepoint: "brief", restore: "brief-copy" })) {
    const gateway = await gatewayTo(server.origin);
    gateway.intercept = async (_request, forward) => {
      if (gateway.requests.length === 2) return new Response("", { status: 503 });
      const answer = await forward();
      return gateway.requests.length === 3 ? null : answer;
    };
    const { code, stderr } = await tidegate([command, gateway.url(name), join(folder, "brief"), "--token", secret]);
    assert.equal(code, 0, stderr);
  }
  await server.pipeline("brief-copy").advance("end");
  assert.equal(total(await server.pipeline("brief-copy").read()), 6);
});

test("pipelines on processing time and on ingestion time move too, untouched or not", async () => {
  const events = [..."abcdef"].map((k) => ({ k }));
  for (const name of ["clock", "arrival"]) {
    await copy(name);
    await server.pipeline(name).send([...events, ...events]);
    const restored = await copy(name);
    await restored.send(events);
    if (name === "arrival") await restored.advance("end");
    assert.deepEqual(
      rows(await restored.collect(6))
        .map(([key, , , value]) => [key, value])
        .sort(),
      events.map(({ k }) => [k, 3]),
    );
  }
});

test("a reset under load leaves a pipeline that counts every later batch", async () => {
  const pipeline = server.pipeline("busy");
  const batchOf = (prefix) => Array.from({ length: 20 }, (_, k) => ({ k: prefix + k, t: 1 }));
  let [sending, answers] = [true, 0];
  const senders = ["a", "b", "c"].map(async (sender) => {
    for (let seq = 100_000; sending; answers++) {
      const { status, text } = await pipeline.send(batchOf("old"), { sender, seq: seq++ });
      assert.ok([200, 409, 503].includes(status), text);
    }
  });
  await eventually(() => answers > 5);
  const { status } = await pipeline.call("POST", "/reset");
  sending = false;
  await Promise.all(senders);
  assert.equal(status, 200);
  for (const sender of ["a", "b", "c"])
    assert.equal((await pipeline.send(batchOf("new"), { sender, seq: 0 })).json.late, 0);
  await pipeline.advance("end");
  assert.equal(total((await pipeline.read()).filter(({ key }) => key.startsWith("new"))), 60);
});
