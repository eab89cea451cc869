import assert from "node:assert/strict";
import { after, test } from "node:test";
import { parse } from "csv-parse/sync";
import { query } from "tidegate/client";
import { mintToken } from "../../src/edge/access/tokens.ts";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { tidegate } from "../support/cli.ts";
import { pipelineAt } from "../support/server.ts";
import { times } from "./support.ts";

const secret = "a secret that is long enough to be one";
const script = await bundle(`
import { count, monotonous, pipeline, sum, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";
const [usage, many] = ["usage", "many"].map((name) => pipeline(name, { shards: 2 }).eventTime("t")
  .watermarks(monotonous()).keyBy("k").window(tumbling("1d")).aggregate({ n: count(), total: sum("v") }));
const worker = createWorker([usage, many]);
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = worker;
app.get("/own/:key", async (c) => c.json(await worker.query(c.env, usage, { key: c.req.param("key"), from: new Date("2026-03-02") })));
app.delete("/own/:key", async (c) => c.json(await worker.erase(c.env, usage, c.req.param("key"))));
export default app;`);
const server = await startWorker(script, { secret });
after(server.stop);

const usage = pipelineAt(server.url("usage"), secret);
const day = (number) => Date.UTC(2026, 2, number);
const FORMULA = '=cmd|"a,b"\nc';
await usage.send([
  ...[1, 2, 3].map((number) => ({ k: "acme", t: day(number), v: number })),
  { k: FORMULA, t: day(1), v: 10 },
  { k: "acme", t: day(4), v: 4 },
]);
const totals = ({ items }) => items.map(({ value }) => value.total);

test("the route, the client and the Worker's own code give the same page", async () => {
  const { json } = await usage.call("GET", "/query?key=acme&from=2026-03-02T00:00:00Z");
  assert.deepEqual(totals(json), [2, 3]);
  await server.evict("usage");
  assert.deepEqual(await query(usage.url, { token: secret, key: "acme", from: new Date(day(2)) }), json);
  assert.deepEqual(await (await fetch(`${server.origin}/own/acme`)).json(), json);
});

test("the client pages to the end, and throws a refusal with its status", async () => {
  const options = { token: async () => secret, sortBy: "value.total", order: "desc", limit: 3 };
  const first = await query(usage.url, { ...options, after: null });
  const second = await query(usage.url, { ...options, after: first.cursor });
  assert.deepEqual([totals(first), totals(second)], [[10, 3, 2], [1]]);
  assert.deepEqual(await query(usage.url, { ...options, after: second.cursor }), { items: [], cursor: null });
  await assert.rejects(query(usage.url, { token: secret, order: "up" }), { status: 400, message: /asc or desc/ });
  await assert.rejects(query(usage.url), { status: 401 });
});

test("a token that is pinned to a key sees no other, whatever it asks", async () => {
  const token = await mintToken(secret, { scopes: ["read"], pipelines: ["usage"], key: "acme" });
  const own = pipelineAt(usage.url, token);
  for (const search of ["", "latest=true", "open=true", "sortBy=value.total&order=desc"]) {
    const { items } = (await own.call("GET", `/query?${search}`)).json;
    assert.deepEqual(new Set(items.map(({ key }) => key)), new Set(["acme"]), search);
  }
  assert.doesNotMatch((await own.call("GET", "/query?format=csv")).text, /cmd/);
  assert.equal((await own.call("GET", "/query?key=other")).status, 403);
  const { cursor } = (await usage.call("GET", "/query?limit=1")).json;
  assert.equal((await own.call("GET", `/query?after=${cursor}`)).status, 400);
});

test("CSV keeps users' text as text, marks open windows, and gives a cursor when a limit cuts it", async () => {
  const { text, headers } = await usage.call("GET", "/query?format=csv");
  assert.equal(headers.get("content-type"), "text/csv; charset=utf-8");
  const rows = parse(text, { columns: true });
  const [start, end] = [day(1), day(2)].map((time) => new Date(time).toJSON());
  assert.deepEqual(rows[0], { key: `'${FORMULA}`, start, end, n: "1", total: "10" });
  const own = parse((await usage.call("GET", "/query?format=csv&key=acme&open=true")).text, { columns: true });
  assert.deepEqual(
    own.map(({ total, open }) => `${total} ${open}`),
    ["1 false", "2 false", "3 false", "4 true"],
  );
  const cursor = (await usage.call("GET", "/query?format=csv&limit=3")).headers.get("tidegate-cursor");
  const rest = await usage.call("GET", `/query?format=csv&limit=3&after=${cursor}`);
  assert.deepEqual([parse(rest.text).length, rest.headers.get("tidegate-cursor")], [2, null]);
  assert.equal((await usage.call("GET", "/query?format=xml")).status, 400);
});

test("an export and the command go past the largest page", async () => {
  const many = pipelineAt(server.url("many"), secret);
  await many.send(times(10_500, (index) => ({ k: `k${index}`, t: 0, v: index })));
  await many.advance("end");
  const { text } = await many.call("GET", "/query?format=csv");
  assert.equal(new Set(parse(text, { columns: true }).map(({ key }) => key)).size, 10_500);
  const command = (...args) => tidegate(["query", many.url, "--token", secret, ...args]);
  assert.equal((await command("--format", "csv")).stdout, text);
  const top = await command("--latest", "--sort-by", "value.total", "--order", "desc", "--limit", "2");
  assert.deepEqual(totals({ items: top.stdout.trim().split("\n").map(JSON.parse) }), [10_499, 10_498]);
});

test("only an admin erases a key: by the route, the command or the Worker's own code", async () => {
  const keys = async () => (await usage.call("GET", "/query?open=true")).json.items.map(({ key }) => key);
  await usage.send(["a/b", "c"].map((k) => ({ k, t: day(4), v: 1 })));
  const token = await mintToken(secret, { scopes: ["read", "ingest"], pipelines: ["usage"] });
  assert.equal((await pipelineAt(usage.url, token).call("DELETE", "/keys/acme")).status, 403);
  assert.equal((await usage.call("DELETE", "/keys/a%2Fb")).status, 200);
  assert.match((await tidegate(["erase", usage.url, FORMULA, "--token", secret, "--yes"])).stderr, /^Erased/);
  assert.deepEqual(await (await fetch(`${server.origin}/own/acme`, { method: "DELETE" })).json(), {
    pipelines: ["usage"],
  });
  await server.evict("usage");
  assert.deepEqual(await keys(), ["c"]);
});
