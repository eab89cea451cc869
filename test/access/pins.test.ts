import assert from "node:assert/strict";
import { test } from "node:test";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { ROUTES } from "../../src/edge/routes/index.ts";
import { openSocket } from "../support/live.ts";
import { rawRequest, UPGRADE } from "../support/raw.ts";
import { eventually, serve } from "../support/server.ts";

const SECRET = "a-secret-for-the-tests-of-pins";
const ORIGIN = "https://shop.example.com";
const HOUR = 3_600_000;
const server = await serve(
  `[
    ...["page", "device", "reads", "senders", "ahead", "skewed"].map((name) =>
      pipeline(name, { shards: 2 }).eventTime("at")
        .watermarks(monotonous(), name === "skewed" ? { correctSkewOver: "1m" } : {})
        .keyBy("k").window(tumbling("1s"))
        .aggregate(count(), (n, context) => { context.output("copies", n); return n; })),
    pipeline("all").eventTime("at").watermarks(monotonous()).windowAll(tumbling("1s")).aggregate(count()),
  ]`,
  { secret: SECRET },
);
const mint = (pins, scopes = ["ingest"]) => mintToken(SECRET, { scopes, pipelines: "*", ...pins });
const holder = async (name, pins, scopes = ["ingest"]) => server.pipeline(name, await mint(pins, scopes));
const sourcesOf = async (name) => (await server.pipeline(name).status()).sources.map(({ id }) => id).sort();
const PAGE = { source: "web", origins: [`${ORIGIN.toUpperCase()}:443/`] };
const EVENT = '{"k":"a","at":1}';

test("a page's token sends as its source, from its origins only", async () => {
  const page = await holder("page", PAGE);
  const post = async (query, headers) => (await page.call("POST", `/events?wait&${query}`, EVENT, headers)).status;
  assert.equal(await post("", { origin: ORIGIN }), 200);
  assert.equal(await post("source=web", { origin: ORIGIN }), 200);
  assert.equal(await post("source=billing", { origin: ORIGIN }), 403);
  assert.equal(await post("watermark=5000", { origin: ORIGIN }), 403);
  assert.equal(await post("", { origin: "https://shop.example.com.example.org" }), 403);
  assert.equal(await post("", {}), 403);
  assert.deepEqual(await sourcesOf("page"), ["web"]);
  assert.equal((await server.pipeline("page").call("GET", "/windows?key=a")).json.items[0].value, 2);
});

test("a page's token opens no route but the sending of events", async () => {
  const page = await holder("page", PAGE);
  for (const { method, path } of ROUTES.filter((route) => route.path !== "/events")) {
    const { status } = await page.call(method, path.replace(/:\w+/, "web"), method === "GET" ? undefined : "{}", {
      origin: ORIGIN,
    });
    assert.equal(status, 403, `${method} ${path}`);
  }
});

test("a reading token's origins hold for sockets, and for the Worker's own pages", async () => {
  const address = `${server.url("page")}/results?token=${await mint({ origins: [ORIGIN, server.origin] }, ["read"])}`;
  assert.equal((await rawRequest(address, { ...UPGRADE, origin: ORIGIN })).status, 101);
  assert.equal((await rawRequest(address, { ...UPGRADE, origin: "https://example.org" })).status, 403);
  assert.equal((await rawRequest(address, { "sec-fetch-site": "same-origin" })).status, 200);
});

test("a device's token sends its own key, as its own source", async () => {
  const device = await holder("device", { key: "m1" });
  const { json } = await device.send([
    { k: "m1", at: 1 },
    { k: "m2", at: 9000 },
  ]);
  assert.deepEqual([json.accepted, json.rejected[0].line], [1, 2]);
  assert.match(json.rejected[0].reason, /may send only for "m1"/);
  assert.equal((await device.send([{ k: "m1", at: 9000 }], { source: "m2" })).status, 403);
  assert.equal((await device.call("PUT", "/sources/m2", '{"state":"idle"}')).status, 403);
  assert.deepEqual(await sourcesOf("device"), ["m1"]);
  assert.equal((await server.pipeline("device").status()).watermark, 0);
  assert.equal((await device.call("PUT", "/sources/m1?wait", '{"watermark":500}')).json.watermark, 500);
});

test("a device that is the only source cannot take time past the present", async () => {
  for (const [name, more] of [
    ["ahead", {}],
    ["skewed", { sentAt: Date.now() - 2 * HOUR }],
  ]) {
    const device = await holder(name, { key: "m1" });
    const [before, watermark] = [Date.now(), Date.now() + HOUR];
    assert.equal((await device.send([{ k: "m1", at: 1 }], { watermark, ...more })).status, 200);
    assert.equal((await device.call("PUT", "/sources/m1?wait", JSON.stringify({ watermark }))).status, 200);
    assert.equal((await device.call("PUT", "/sources/m1?wait", '{"state":"done"}')).status, 403);
    const reached = (await server.pipeline(name).status()).watermark;
    assert.ok(reached >= before - 1000 && reached <= Date.now() + 1000, `${name}: ${reached - before} ms ahead`);
  }
});

test("a device's token reads its own key and no other", async () => {
  const both = (at) => ["m1", "m2"].map((k) => ({ k, at }));
  const token = await mint({ key: "m1" }, ["read"]);
  const live = await openSocket(`${server.url("reads")}/results?token=${token}`);
  for (const at of [1, 5000, 2]) await server.pipeline("reads").send(both(at));
  const device = server.pipeline("reads", token);
  const keysIn = async (path) => (await device.call("GET", path)).json.items.map((item) => item.key ?? item.event.k);
  for (const path of ["/results", "/late", "/outputs/copies", "/windows"]) {
    assert.deepEqual(await keysIn(path), ["m1"], path);
    for (const query of ["key=m2", "key=m1&key=m2", "%6Bey=m2", "key="]) {
      assert.equal((await device.call("GET", `${path}?${query}`)).status, 403, `${path}?${query}`);
    }
  }
  for (const path of ["", "/rejected"]) assert.equal((await device.call("GET", path)).status, 403);
  await eventually(() => live.items.length > 0);
  assert.deepEqual(
    live.items.map(({ key }) => key),
    ["m1"],
  );
  assert.match((await server.pipeline("all", token).call("GET", "/windows")).json.detail, /has no keys/);
});

test("holders with other pins do not share a sender's numbers", async () => {
  const sender = "s".repeat(128);
  const pins = [{ key: "m1" }, { key: "m2" }, { key: "m3", source: "m1" }, { source: "web" }, PAGE, {}];
  for (const duplicate of [false, true]) {
    for (const [index, pin] of pins.entries()) {
      // A new token each time: a retry must outlive a renewal.
      const { call } = await holder("senders", { ...pin, expiresIn: duplicate ? "2h" : "1h" });
      const body = JSON.stringify({ k: pin.key ?? "other", at: 1, index });
      const { status, json } = await call("POST", `/events?sender=${sender}&seq=0`, body, { origin: ORIGIN });
      assert.deepEqual([status, json.duplicate], [200, duplicate], JSON.stringify(pin));
    }
  }
});

test("a live read ends when its token expires", async () => {
  const live = await openSocket(`${server.url("page")}/late?token=${await mint({ expiresIn: "3s" }, ["read"])}`);
  assert.equal((await eventually(() => live.problem)).status, 401);
});
