import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, tumbling } from "tidegate";
import { createApp } from "../../src/edge/app.ts";
import { ROUTES } from "../../src/edge/routes/index.ts";
import { Topology } from "../../src/pipeline/topology.ts";
import { cloudflareRuntime } from "../../src/protocol/bindings.ts";
import { rawRequest, UPGRADE } from "../support/raw.ts";
import { serve } from "../support/server.ts";

const server = await serve(
  `pipeline("p", { shards: 1 }).ingestionTime().keyBy("k").window(tumbling("1d")).aggregate(count())`,
);
const url = server.url("p");

/** A read, a write that needs no preflight, and a socket. */
async function statuses(headers) {
  const answers = [
    await rawRequest(`${url}/results`, headers),
    await rawRequest(`${url}/events`, { ...headers, "content-type": "text/plain" }, "POST", '{"k":"a"}'),
    await rawRequest(`${url}/results`, { ...headers, ...UPGRADE }),
  ];
  return answers.map(({ status }) => status);
}

test("an open server refuses other sites' pages and foreign hosts", async () => {
  const strangers = [
    { origin: "https://example.com" },
    { origin: "http://localhost.example.com" },
    { origin: "http://127.0.0.1.example.com" },
    { origin: "null" },
    { "sec-fetch-site": "cross-site" },
    { host: "rebound.example.com:8787" },
    { host: "rebound.example.com", origin: "http://rebound.example.com", "sec-fetch-site": "same-origin" },
    { "cf-ray": "8f1d2c3b4a596877-AMS" },
  ];
  for (const headers of strangers) assert.deepEqual(await statuses(headers), [403, 403, 403], JSON.stringify(headers));
  assert.deepEqual((await server.pipeline("p").call("GET", "/windows?key=a")).json.items, []);
});

test("an open server takes programs, and pages on localhost", async () => {
  const locals = [
    {},
    { origin: "http://localhost:5173", "sec-fetch-site": "cross-site" },
    { origin: "https://shop.localhost" },
    { origin: "http://127.0.0.1:3000" },
    { origin: "http://[::1]:3000" },
    { host: "localhost:8787", "sec-fetch-site": "none" },
  ];
  for (const headers of locals) assert.deepEqual(await statuses(headers), [200, 200, 101], JSON.stringify(headers));
});

test("only a local page passes an open server's preflight", async () => {
  const preflight = (origin) =>
    rawRequest(`${url}/events`, { origin, "access-control-request-method": "POST" }, "OPTIONS");
  const [local, foreign] = [await preflight("http://localhost:5173"), await preflight("https://example.com")];
  assert.deepEqual([local.status, local.headers["access-control-allow-origin"]], [204, "*"]);
  assert.deepEqual([foreign.status, foreign.headers["access-control-allow-origin"]], [403, undefined]);
});

const topology = new Topology(pipeline("p").ingestionTime().keyBy("k").window(tumbling("1d")).aggregate(count()));
const app = createApp((env) => cloudflareRuntime(topology, env));
const DEPLOYED = "https://tidegate.example.workers.dev/v1/pipelines";
const LOCAL = "http://localhost/v1/pipelines";

test("a Worker with no secret refuses every route, and says how to set one", async () => {
  const routes = [{ method: "GET", path: "" }, ...ROUTES.map(({ method, path }) => ({ method, path: `/p${path}` }))];
  for (const env of [{}, { TIDEGATE_SECRET: " " }, { TIDEGATE_OPEN: "true" }]) {
    for (const { method, path } of routes) {
      const response = await app.request(`${LOCAL}${path}?token=+`, { method }, env);
      assert.equal(response.status, 401, `${method} ${path}`);
      assert.match((await response.json()).detail, /wrangler secret put TIDEGATE_SECRET/);
    }
  }
});

test("TIDEGATE_OPEN opens neither a deployed Worker nor one that has a secret", async () => {
  const open = { TIDEGATE_OPEN: "local" };
  assert.equal((await app.request(LOCAL, {}, open)).status, 200);
  assert.equal((await app.request(DEPLOYED, {}, open)).status, 403);
  assert.equal((await app.request(DEPLOYED, { headers: { host: "localhost" } }, open)).status, 403);
  assert.equal((await app.request(LOCAL, {}, { ...open, TIDEGATE_SECRET: "s" })).status, 401);
  assert.equal((await app.request(LOCAL, {}, { ...open, TIDEGATE_SECRET: "" })).status, 401);
});

test("a secret that is not text is named", async () => {
  const response = await app.request(DEPLOYED, {}, { TIDEGATE_SECRET: 12345 });
  assert.deepEqual(
    [response.status, (await response.json()).detail.split(";")[0]],
    [500, "TIDEGATE_SECRET must be text"],
  );
});
