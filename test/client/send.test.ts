import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient, memoryQueue } from "tidegate/client";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { gatewayTo } from "../support/gateway.ts";
import { eventually, serve } from "../support/server.ts";
import { counted, event, range, tallies } from "./support.ts";

const secret = "a secret that is long enough for these tests";
const names = range(20).map((index) => `p${index}`);
const server = await serve(tallies(names), { secret });

/** A client of a fresh pipeline, behind a gateway of its own. */
async function setUp(t, options = {}) {
  const name = names.pop();
  const gateway = await gatewayTo(server.origin);
  const troubles = [];
  const client = createClient(gateway.url(name), { token: secret, onError: (each) => troubles.push(each), ...options });
  t.after(() => client.close(0));
  const sendAll = (numbers) => numbers.map((n) => client.send(event(n)));
  return { client, gateway, troubles, sendAll, pipeline: server.pipeline(name) };
}

const batchOf = (n, more) => ({ body: `${JSON.stringify(event(n))}\n`, bytes: 30, ...more });

test("batches leave by size in bytes, in order and numbered from 0", async (t) => {
  const { client, gateway, pipeline, troubles } = await setUp(t, { batchBytes: 1000 });
  for (const n of range(200)) client.send(event(n, { text: "ü€😀" }));
  assert.equal(await client.flush(), true);
  const { requests } = gateway;
  assert.deepEqual(
    requests.map(({ query }) => Number(query.seq)),
    range(requests.length),
  );
  assert.ok(requests.every(({ body }) => Buffer.byteLength(body) <= 1000));
  assert.ok(requests.slice(0, -1).every(({ body }) => Buffer.byteLength(body) > 900));
  assert.deepEqual(await counted(pipeline), range(200));
  assert.deepEqual(troubles, []);
});

test("a batch leaves by time, with no flush", async (t) => {
  const { gateway, sendAll } = await setUp(t, { batchMs: 50 });
  sendAll(range(3));
  await eventually(() => gateway.requests.length > 0);
  assert.equal(gateway.requests[0].body.trim().split("\n").length, 3);
});

test("a lost answer brings the same bytes and seq again, with a fresh sentAt, and counts once", async (t) => {
  const { client, gateway, pipeline, sendAll } = await setUp(t, { batchMs: 0 });
  gateway.intercept = async (_, forward) => {
    const response = await forward();
    if (gateway.requests.length > 1) return response;
    sendAll([2]);
    return null;
  };
  sendAll([0, 1]);
  await client.flush();
  const [first, second] = gateway.requests;
  assert.deepEqual([second.body, second.query.seq, second.query.sender], [first.body, "0", first.query.sender]);
  assert.ok(Number(second.query.sentAt) >= Number(first.query.sentAt) + 200);
  assert.deepEqual(await counted(pipeline), range(3));
});

test("Retry-After is honoured, even by a flush", async (t) => {
  const { client, gateway, pipeline, troubles, sendAll } = await setUp(t);
  const busy = () => Response.json({ detail: "slow down" }, { status: 429, headers: { "retry-after": "2" } });
  gateway.intercept = (_, forward) => (gateway.requests.length === 1 ? busy() : forward());
  sendAll([0]);
  assert.equal(await client.flush(300), false);
  assert.equal(await client.flush(), true);
  assert.ok(gateway.requests[1].at - gateway.requests[0].at >= 2000);
  assert.deepEqual(troubles, [{ kind: "delayed", message: "slow down", status: 429 }]);
  assert.deepEqual(await counted(pipeline), [0]);
});

test("a portal's 200, a 409 of a deploy and a server that hangs all leave the batch queued", async (t) => {
  const { client, gateway, pipeline, sendAll } = await setUp(t, { timeoutMs: 1000 });
  const faults = [
    () => new Response("<h1>Please log in</h1>"),
    () => Response.json({ detail: "the stored state does not fit" }, { status: 409 }),
    () => new Promise(() => {}),
  ];
  gateway.intercept = (_, forward) => (faults.shift() ?? forward)();
  sendAll([0]);
  await client.flush();
  assert.deepEqual(await counted(pipeline), [0]);
});

test("rejected events are handed back, whether or not their batch had good ones", async (t) => {
  const { client, pipeline, troubles } = await setUp(t);
  const bad = [event(1, { at: "soon" }), event(2, { at: "never" })];
  for (const batch of [[event(0), bad[0]], [bad[1]], [event(3)]]) {
    for (const each of batch) client.send(each);
    await client.flush();
  }
  assert.deepEqual(
    troubles.map(({ kind, events }) => [kind, events]),
    bad.map((each) => ["rejected", [each]]),
  );
  assert.match(troubles[0].message, /soon/);
  assert.deepEqual(await counted(pipeline), [0, 3]);
});

test("an event that a shard sets aside is reported with its reason", async (t) => {
  const { client, troubles, gateway } = await setUp(t);
  const poisoned = await serve(
    `pipeline("p").processingTime().keyBy("n").process({ onEvent() { throw new Error("no good"); } })`,
  );
  gateway.intercept = ({ body }) => fetch(`${poisoned.url("p")}/events`, { method: "POST", body });
  client.send(event(0));
  await client.flush();
  assert.deepEqual(
    troubles.map(({ kind, message }) => [kind, message]),
    [["rejected", "an event was set aside: no good"]],
  );
});

test("a lone event that holds a list stays one event", async (t) => {
  const { client, pipeline, troubles } = await setUp(t);
  const order = { items: [event(0), event(1)] };
  client.send(order);
  await client.flush();
  assert.deepEqual(
    troubles.map(({ events }) => events),
    [[order]],
  );
  assert.deepEqual(await counted(pipeline), []);
});

test("a batch that a proxy refuses blocks neither the rest nor the watermark", async (t) => {
  const { client, gateway, pipeline, troubles, sendAll } = await setUp(t, { batchBytes: 1, wait: true });
  gateway.intercept = ({ body }, forward) =>
    body.includes('"n":1') ? new Response("big", { status: 413 }) : forward();
  sendAll(range(3));
  await client.flush();
  assert.deepEqual(
    troubles.map(({ kind, events }) => [kind, events]),
    [["refused", [event(1)]]],
  );
  assert.equal((await pipeline.status()).watermark, event(2).at - 1);
  assert.deepEqual(await counted(pipeline), [0, 2]);
});

test("a number that was used for other content is replaced, and the batch counted", async (t) => {
  const queue = memoryQueue();
  await queue.append(batchOf(1, { sender: "clone", seq: 0 }));
  await server.pipeline(names.at(-1)).send([event(0)], { sender: "clone", seq: 0 });
  const { client, pipeline, troubles } = await setUp(t, { queue });
  await client.flush();
  assert.deepEqual(await counted(pipeline), [0, 1]);
  assert.deepEqual(troubles, []);
});

test("a batch too old to tell is reported, and not counted again", async (t) => {
  const queue = memoryQueue();
  const old = server.pipeline(names.at(-1));
  await queue.append(batchOf(0, { sender: "old", seq: 0 }));
  for (const seq of range(258)) await old.send(seq === 0 ? [event(0)] : [], { sender: "old", seq, wait: "false" });
  const { client, pipeline, troubles, sendAll } = await setUp(t, { queue });
  sendAll([1]);
  assert.equal(await client.flush(20_000), true);
  assert.deepEqual(
    troubles.map(({ kind, events }) => [kind, events]),
    [["unknown", [event(0)]]],
  );
  assert.deepEqual(await counted(pipeline), [0, 1]);
});

test("a full queue turns events away, says how many, and keeps what it took", async (t) => {
  const { client, gateway, pipeline, troubles, sendAll } = await setUp(t, { queueBytes: 290, batchBytes: 100 });
  let isDown = true;
  gateway.intercept = (_, forward) => (isDown ? null : forward());
  assert.deepEqual(
    sendAll(range(15)),
    range(15).map((n) => n < 10),
  );
  isDown = false;
  await client.flush();
  assert.equal(troubles.find(({ kind }) => kind === "overflow").count, 5);
  assert.deepEqual(sendAll([20]), [true]);
  await client.flush();
  assert.deepEqual(await counted(pipeline), [...range(10), 20]);
});

test("small batches that wait out an outage leave as one", async (t) => {
  const { client, gateway, pipeline, sendAll } = await setUp(t);
  const { promise: outage, resolve: end } = Promise.withResolvers();
  gateway.intercept = (_, forward) => outage.then(forward);
  for (const n of range(50)) {
    sendAll([n]);
    await client.flush(0);
  }
  end();
  await client.flush();
  assert.equal(gateway.requests.length, 2);
  assert.deepEqual(await counted(pipeline), range(50));
});

test("a token is fetched again after a 401, and only then", async (t) => {
  const tokens = ["stale", await mintToken(secret, { pipelines: "*", scopes: ["ingest"] }), "unused"];
  const { client, pipeline, troubles, sendAll } = await setUp(t, { token: async () => tokens.shift(), batchBytes: 1 });
  await client.flush();
  sendAll(range(3));
  assert.equal(await client.flush(20_000), true);
  assert.deepEqual([troubles.map(({ status }) => status), tokens], [[401], ["unused"]]);
  assert.deepEqual(await counted(pipeline), range(3));
});

test("a stated watermark follows the events before it", async (t) => {
  const { client, pipeline, sendAll } = await setUp(t, { wait: true, source: "meter 1&2" });
  sendAll([0]);
  client.watermark(3_600_000);
  await client.flush();
  assert.deepEqual(
    (await pipeline.read()).map(({ value }) => value),
    [[event(0)]],
  );
  assert.deepEqual(
    (await pipeline.status()).sources.map(({ id }) => id),
    ["meter 1&2"],
  );
});

test("a watermark that the token may not state does not hold up its events", async (t) => {
  const token = await mintToken(secret, { pipelines: "*", scopes: ["ingest"], origins: ["https://shop.example"] });
  const asPage = (url, init) => fetch(url, { ...init, headers: { origin: "https://shop.example" } });
  const { client, pipeline, troubles, sendAll } = await setUp(t, { token, fetch: asPage });
  sendAll([0]);
  client.watermark(5000);
  assert.equal(await client.flush(20_000), true);
  assert.deepEqual(
    troubles.map(({ kind, status }) => [kind, status]),
    [["refused", 403]],
  );
  assert.deepEqual(await counted(pipeline), [0]);
});

test("a store that fails is reported once, and events go on from memory", async (t) => {
  const queue = { ...memoryQueue(), append: () => Promise.reject(new Error("the disk is full")) };
  const { client, pipeline, troubles, sendAll } = await setUp(t, { queue, batchBytes: 1 });
  sendAll(range(4));
  assert.equal(await client.flush(), true);
  assert.deepEqual(
    troubles.map(({ kind }) => kind),
    ["storage"],
  );
  assert.match(troubles[0].message, /the disk is full/);
  assert.deepEqual(await counted(pipeline), range(4));
});

test("a Worker sends with the same client", async (t) => {
  const name = names.pop();
  const worker = await startWorker(
    await bundle(`import { createClient } from "tidegate/client";
      export class WindowShard {} export class WatermarkCoordinator {} export class ResultFeed {}
      export default { async fetch(request) {
        const client = createClient(${JSON.stringify(server.url(name))}, { token: ${JSON.stringify(secret)} });
        client.send(await request.json());
        return Response.json(await client.close(20000));
      } };`),
  );
  t.after(worker.stop);
  const response = await fetch(worker.origin, { method: "POST", body: JSON.stringify(event(7)) });
  assert.equal(await response.text(), "true");
  assert.deepEqual(await counted(server.pipeline(name)), [7]);
});

test("mistakes are named at once", async () => {
  const url = server.url("p0");
  assert.throws(() => createClient(`${url}/events`), /not a pipeline's address/);
  assert.throws(() => createClient(url, { batchMs: "1s" }), /batchMs is 1s/);
  assert.throws(() => createClient(url, { source: "" }), /source must be/);
  const client = createClient(url);
  for (const value of [[event(0)], "text", null, undefined]) assert.throws(() => client.send(value), /an object/);
  assert.throws(() => client.watermark(Number.NaN), /epoch milliseconds/);
  assert.equal(await client.close(), true);
  assert.throws(() => client.send(event(0)), /closed/);
});
