import assert from "node:assert/strict";
import { test } from "node:test";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { pipelineAt } from "../support/server.ts";

const CROWD = 300;
const script = await bundle(
  'export * from "./shared-calls.worker.ts"; export { default } from "./shared-calls.worker.ts";',
  import.meta.dirname,
);

/** Sender `n` has `1 + n % 3` events, each of the value `n`. */
const eventsOf = (n) => Array.from({ length: 1 + (n % 3) }, () => ({ key: `${n}`, at: 1, v: n }));

const crowd = Array.from({ length: CROWD }, (_, n) => n);

async function start(t, compatibilityDate = "2026-12-01") {
  const logged = [];
  const classes = {
    OTHER_SHARD: "OtherShard",
    OTHER_COORDINATOR: "OtherCoordinator",
    OTHER_FEED: "OtherFeed",
    HOST: "Host",
  };
  const durableObjects = Object.fromEntries(
    Object.entries(classes).map(([name, className]) => [name, { className, useSQLite: true }]),
  );
  const log = (message) => logged.push(message);
  const server = await startWorker(script, { worker: { compatibilityDate, durableObjects }, log });
  t.after(server.stop);
  const pipelineBy = (way) => pipelineAt(`${server.origin}${way}/v1/pipelines/p`);
  return {
    send: (n, way = "", wait = false) => pipelineBy(way).send(eventsOf(n), { sender: `s${n}`, seq: 0, wait }),
    calls: async () => (await fetch(`${server.origin}/calls`)).json(),
    /** Ends time, and checks that the results are those of these senders. */
    async verify(senders, way = "") {
      const pipeline = pipelineBy(way);
      await pipeline.advance("end");
      const totals = (await pipeline.read()).map(({ key, value }) => [Number(key), value]).sort((a, b) => a[0] - b[0]);
      assert.deepEqual([totals, logged], [senders.map((n) => [n, n * eventsOf(n).length]), []]);
    },
  };
}

/** Has the crowd post at once, each sender by its own way, and gives the answers. */
async function sendCrowd({ send }, wayOf = (_n) => "") {
  return (await Promise.all(crowd.map((n) => send(n, wayOf(n))))).map(({ json }) => json?.accepted);
}

const ALL_ACCEPTED = crowd.map((n) => eventsOf(n).length);

test("a crowd's requests share their calls, and each gets its own answer", async (t) => {
  const server = await start(t);
  assert.deepEqual(await sendCrowd(server), ALL_ACCEPTED);
  const { submit, submitAll } = await server.calls();
  assert.ok(submitAll > 0 && submit + submitAll < CROWD, `${submit} calls alone, and ${submitAll} shared`);
  await server.verify(crowd);
});

test("senders that hang up leave their shared calls to go on", async (t) => {
  const server = await start(t);
  const hangsUp = (n) => n >= 100 && n % 2 === 0;
  await server.send(0, "", true);
  const accepted = await sendCrowd(server, (n) => (hangsUp(n) ? "/hanging-up" : "/patient"));
  assert.ok((await server.calls()).submitAll > 0);
  for (const n of crowd.filter(hangsUp)) accepted[n] = (await server.send(n, "", true)).json.accepted;
  assert.deepEqual(accepted, ALL_ACCEPTED);
  await server.verify(crowd);
});

test("requests with other bindings share no call with these", async (t) => {
  const server = await start(t);
  const [even, odd] = [0, 1].map((rest) => crowd.filter((n) => n % 2 === rest));
  assert.deepEqual(await sendCrowd(server, (n) => (n % 2 ? "/other" : "")), ALL_ACCEPTED);
  assert.ok((await server.calls()).submitAll > 0);
  await server.verify(even);
  await server.verify(odd, "/other");
});

for (const [where, compatibilityDate, way] of [
  ["under an old compatibility date", "2024-10-01", ""],
  ["inside a Durable Object", "2026-12-01", "/object"],
]) {
  test(`${where}, each request makes its own call`, async (t) => {
    const server = await start(t, compatibilityDate);
    assert.deepEqual(await sendCrowd(server, () => way), ALL_ACCEPTED);
    assert.deepEqual(await server.calls(), { submit: CROWD, submitAll: 0 });
    await server.verify(crowd);
  });
}
