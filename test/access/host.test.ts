import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { openSocket } from "../support/live.ts";
import { eventually, pipelineAt, rows } from "../support/server.ts";

const SECRET = "a-secret-for-the-host-app";
const LIMIT = 3;
const logged = [];
const script = await bundle(
  'export * from "./host.worker.ts"; export { default } from "./host.worker.ts";',
  import.meta.dirname,
);
const server = await startWorker(script, {
  secret: SECRET,
  log: (message) => logged.push(message),
  worker: {
    queueProducers: { JOBS: "jobs" },
    queueConsumers: { jobs: { maxBatchSize: 7, maxBatchTimeout: 0.05, maxRetries: 5 } },
    ratelimits: { LIMITER: { namespace_id: "1", simple: { limit: LIMIT, period: 60 } } },
  },
});
after(server.stop);
const host = pipelineAt(server.origin);
const under = (prefix, name, token) => pipelineAt(`${server.origin}${prefix}/v1/pipelines/${name}`, token);
const direct = (name, events, options) => host.call("POST", `/direct/${name}`, JSON.stringify({ events, options }));
const orders = under("/stream", "orders", SECRET);

test("a mounted app serves batches, results and sockets under its prefix", async () => {
  const live = await openSocket(`${orders.url}/results?token=${(await host.call("GET", "/token")).text}`);
  await orders.send([
    { id: 1, k: "ann", at: 1 },
    { id: 2, k: "bob", at: 2 },
    { id: 3, k: "ann", at: 1000 },
  ]);
  const expected = [
    ["ann", 0, 1000, 1],
    ["bob", 0, 1000, 1],
  ];
  assert.deepEqual(rows(await orders.read()), expected);
  await eventually(() => live.items.length === 2);
  assert.equal((await under("/stream", "orders").call("GET", "/results")).status, 401);
});

test("the host's own routes keep their answers, errors and headers", async () => {
  const expected = {
    "/stream/hello": "hello",
    "/v1/pipelines-of-ours": "hello",
    "/stream/fault": "the host caught an error: the host's own",
    "/stream/v1/other": "the host has no such page",
  };
  for (const [path, body] of Object.entries(expected)) {
    const { text, headers } = await host.call("GET", path);
    assert.deepEqual(
      [text, headers.get("access-control-allow-origin"), headers.get("cache-control")],
      [body, null, null],
    );
  }
});

test("an unknown route and a wrong method are problems under a prefix too", async () => {
  const [unknown, wrong] = [await orders.call("GET", "/result"), await orders.call("DELETE", "/results")];
  assert.deepEqual([unknown.status, wrong.status, wrong.headers.get("allow")], [404, 405, "GET"]);
  for (const { headers } of [unknown, wrong]) assert.equal(headers.get("content-type"), "application/problem+json");
  assert.equal((await pipelineAt(`${server.origin}/stream/v1/pipelines`, SECRET).call("POST", "")).json.status, 405);
});

test("the user's middleware replaces tokens, and its grant is enforced", async () => {
  const as = (user, method, path, name = "orders") =>
    under("/own/tenant", name, SECRET).call(method, path, undefined, user ? { "x-user": user } : {});
  assert.equal((await as(undefined, "GET", "/results")).json.detail, "sign in first");
  assert.equal((await as(undefined, "GET", "/results", "none")).status, 401);
  assert.equal((await as("ann", "POST", "/events")).text, "staff only");
  assert.equal((await as("ann", "GET", "/results", "jobs")).status, 403);
  assert.deepEqual(rows((await as("ann", "GET", "/results")).json.items), [["ann", 0, 1000, 1]]);
  const all = await as("staff", "GET", "/results");
  assert.deepEqual([all.json.items.length, all.headers.get("access-control-allow-origin")], [2, null]);
});

test("a failure in the user's middleware is logged, and not shown to a stranger", async () => {
  const { status, text } = await under("/own/tenant", "orders").call("GET", "", undefined, { "x-user": "crash" });
  assert.equal(status, 500);
  assert.doesNotMatch(text, /db\.internal/);
  await eventually(() => logged.some((message) => message.includes("db.internal")));
});

test("Hono's own middleware can guard the routes", async () => {
  assert.equal((await under("/bearer", "orders", "theirs").call("GET", "/results")).status, 200);
  assert.equal((await under("/bearer", "orders", SECRET).call("GET", "/results")).status, 401);
});

/** The binding counts in windows of the wall clock, so one may end on the way. */
async function untilRefused(send) {
  for (let taken = 0; taken <= 2 * LIMIT; taken++) {
    const answer = await send(taken);
    if (answer.status !== 200) return { ...answer, taken };
  }
  assert.fail("nothing was refused");
}

test("past the rate limit a device gets 429, and others go on", async () => {
  const device = async (key) =>
    under("/limited", "limited", await mintToken(SECRET, { scopes: ["ingest"], pipelines: "*", key }));
  const [busy, quiet, admin] = [await device("busy"), await device("quiet"), under("/limited", "limited", SECRET)];
  const { status, headers, taken } = await untilRefused((id) => busy.send([{ id, k: "busy", at: 1 }]));
  assert.deepEqual(
    [status, headers.get("retry-after"), headers.get("access-control-expose-headers")],
    [429, "60", "Retry-After"],
  );
  assert.ok(taken >= LIMIT);
  assert.equal((await quiet.send([{ id: "q", k: "quiet", at: 1 }])).status, 200);
  assert.equal((await admin.call("GET", "/windows?key=busy")).json.items[0].value, taken);
  for (let i = 0; i <= 2 * LIMIT; i++) assert.equal((await admin.advance(0)).status, 200);
});

test("the visitors who share a page's token are limited one by one", async () => {
  const origin = "https://example.com";
  const page = under(
    "/limited",
    "limited",
    await mintToken(SECRET, { scopes: ["ingest"], pipelines: "*", origins: [origin] }),
  );
  const from = (address) =>
    page.call("POST", "/events", '{"id":"p","k":"page","at":1}', { origin, "cf-connecting-ip": address });
  assert.equal((await untilRefused(() => from("192.0.2.1"))).status, 429);
  assert.equal((await from("192.0.2.2")).status, 200);
});

test("a missing rate-limit binding is named", async () => {
  assert.match((await under("/unbound", "orders", SECRET).call("GET", "")).json.detail, /\[\[ratelimits\]\]/);
});

test("a Worker's own code waits out a savepoint, as the route does", async () => {
  const admin = pipelineAt(server.url("limited"), SECRET);
  const { cursor } = (await admin.call("POST", "/savepoint")).json;
  const body = JSON.stringify({ events: [{ id: "waits", k: "a", at: 1 }] });
  const answer = fetch(`${server.origin}/direct/limited`, { method: "POST", body }).then((reply) => reply.text());
  assert.equal(await Promise.race([answer, sleep(400, "waiting")]), "waiting");
  await admin.call("DELETE", `/savepoint?cursor=${cursor}`);
  assert.equal(JSON.parse(await answer).accepted, 1);
});

test("a Worker's own code ingests with the checks and answers of HTTP", async () => {
  const events = [
    { id: 10, k: "cy", date: 1500 },
    { id: 11, at: 1500 },
    { id: 12, k: "cy", at: 1500, callback: true },
  ];
  const options = { sender: "cron", seq: 0, watermark: 2000, wait: true };
  const { json } = await direct("orders", events, options);
  assert.deepEqual([json.accepted, json.duplicate, json.rejected.map(({ line }) => line)], [1, false, [2, 3]]);
  assert.equal((await direct("orders", events, options)).json.duplicate, true);
  assert.deepEqual(rows(await orders.read()), [
    ["ann", 1000, 2000, 1],
    ["cy", 1000, 2000, 1],
  ]);
  assert.equal((await orders.collect(2, "rejected")).length, 2);
  assert.match((await direct("orders", events.slice(0, 1), options)).text, /caught 409/);
  assert.match((await direct("order", events)).text, /caught 404: there is no pipeline "order"/);
  assert.match((await direct("orders", events, { sorce: "x" })).text, /no option "sorce"/);
});

test("a direct batch with no good event, or none at all, resolves", async () => {
  const { json } = await direct("orders", [{ id: 13 }]);
  assert.deepEqual([json.accepted, json.rejected.length], [0, 1]);
  assert.equal((await direct("orders", [])).json.accepted, 0);
});

test("a Queue consumer counts each message once, though the queue brings it twice", async () => {
  const jobs = under("", "jobs", SECRET);
  const messages = Array.from({ length: 30 }, (_, id) => ({ id, k: `k${id % 3}`, at: 1 }));
  await host.call("POST", "/enqueue", JSON.stringify(messages));
  await eventually(async () => (await jobs.call("GET", "/windows?key=redelivered")).json.items[0]?.value === 30);
  await jobs.advance("end");
  assert.deepEqual(
    rows(await jobs.read()).map(([key, , , value]) => [key, value]),
    [
      ["k0", 10],
      ["k1", 10],
      ["k2", 10],
      ["redelivered", 30],
    ],
  );
});

test("a prefix may have a parameter of the same name as a route's", async () => {
  const { call, status } = under("/teams/red", "limited", SECRET);
  assert.equal((await call("PUT", "/sources/gate%2F1", "{}")).status, 200);
  const ids = (await status()).sources.map(({ id }) => id);
  assert.deepEqual([ids.includes("gate/1"), ids.includes("red")], [true, false]);
});

test("the OpenAPI document needs no token, and knows its prefix", async () => {
  assert.deepEqual((await host.call("GET", "/stream/v1/openapi.json")).json.servers, [{ url: "/stream" }]);
});

test("each batch on a socket counts against the rate limit, and is held to the token's pins", async () => {
  const token = await mintToken(SECRET, { scopes: ["ingest"], pipelines: "*", key: "socket" });
  async function firstProblem(messages) {
    const socket = new WebSocket(`${under("/limited", "limited").url.replace("http", "ws")}/events?token=${token}`);
    const answers = [];
    socket.onmessage = ({ data }) => answers.push(JSON.parse(data));
    socket.onopen = () => messages.forEach((message) => void socket.send(message));
    const { problem } = await eventually(() => answers.find((answer) => answer.problem));
    socket.close();
    return problem.status;
  }
  const event = '{"id":"s","k":"socket","at":1}';
  assert.equal(await firstProblem([`?source=other\n${event}`]), 403);
  assert.equal(await firstProblem(Array(2 * LIMIT + 1).fill(event)), 429);
});
