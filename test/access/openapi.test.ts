import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { z } from "zod";
import { OPERATIONS } from "../../src/edge/openapi/operations.ts";
import { ROUTES } from "../../src/edge/routes/index.ts";
import { rawRequest, UPGRADE } from "../support/raw.ts";
import { pipelineAt, serve } from "../support/server.ts";

const server = await serve(
  `["p", "copy"].map((name) => pipeline(name, { shards: 1 }).eventTime("at").watermarks(monotonous()).keyBy("k")
    .window(session("1s")).allowedLateness("5s").aggregate(count(), (n, { output }) => { output("copies", n); return n; }))`,
);
const api = pipelineAt(server.origin);
const document = (await api.call("GET", "/v1/openapi.json")).json;
const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({ path, method: method.toUpperCase(), ...operation })),
);

/** Follows references, and forbids the members that a schema does not list, so that one left out is noticed. */
function closed(node) {
  if (typeof node !== "object" || node === null) return node;
  if (Array.isArray(node)) return node.map(closed);
  if (node.$ref)
    return closed(
      node.$ref
        .split("/")
        .slice(1)
        .reduce((parent, name) => parent[name] ?? assert.fail(node.$ref), document),
    );
  const copy = Object.fromEntries(Object.entries(node).map(([name, value]) => [name, closed(value)]));
  return node.properties ? { ...copy, additionalProperties: false } : copy;
}

const succeeded = new Set();

/** Calls an operation as the document describes it, and holds the answer to the document. */
async function call(id, values = {}, body = undefined, expected = 200) {
  const { path, method, parameters, responses } = closed(operations.find(({ operationId }) => operationId === id));
  const [query, given] = [new URLSearchParams(), { ...(path.includes("{") && { pipeline: "p" }), ...values }];
  for (const [name, value] of Object.entries(given)) {
    const parameter = parameters.find((each) => each.name === name) ?? assert.fail(`${id} takes no ${name}`);
    if (parameter.in === "query") query.set(name, value);
  }
  const address = `${path.replace(/\{(\w+)\}/g, (_, name) => given[name])}?${query}`;
  if (expected <= 200) succeeded.add(id);
  if (expected === 101) return assert.ok(responses[(await rawRequest(server.origin + address, UPGRADE)).status], id);
  const { status, headers, text, json } = await api.call(method, address, body);
  assert.equal(status, expected, text);
  const { schema } = (responses[status] ?? responses.default).content[headers.get("content-type").split(";")[0]];
  assert.deepEqual(z.fromJSONSchema(schema).safeParse(json ?? text).error?.issues, undefined, `${id}: ${text}`);
  return json;
}

test("the document and the manual have every route with its scope, and no other", () => {
  const routes = ROUTES.map(({ method, path, scope }) => `${method} ${path} ${scope}`).sort();
  assert.deepEqual(Object.keys(OPERATIONS).sort(), ROUTES.map(({ method, path }) => `${method} ${path}`).sort());
  const served = operations
    .slice(1)
    .map(
      ({ method, path, security }) =>
        `${method} ${path.replace("/v1/pipelines/{pipeline}", "").replace(/\{(\w+)\}/g, ":$1")} ${security[0].bearer}`,
    );
  assert.deepEqual(served.sort(), routes);
  assert.equal(new Set(operations.map(({ operationId }) => operationId)).size, operations.length);
  const manual = readFileSync(new URL("../../docs/http.md", import.meta.url), "utf8");
  const listed = [...manual.matchAll(/^\| `([A-Z]+) ?([^`]*)` \| (\w+) \|/gm)].map((row) => row.slice(1).join(" "));
  assert.deepEqual(listed.sort(), routes);
});

test("every operation's real answers fit the document", async () => {
  const events = (...times) => times.map((at) => JSON.stringify({ k: "a", at })).join("\n");
  await call("listPipelines");
  await call("getStatus");
  await call(
    "sendEvents",
    { source: "s", sender: "x", seq: 0, watermark: 3000, sentAt: Date.now(), wait: true },
    `${events(0, 1500)}\n{`,
  );
  await call("sendEvents", { source: "s", wait: true }, events(800, 20_000));
  await call("sendEvents", { source: "s", wait: true }, `${events(1)}\n{"at":2}`);
  await call("updateSource", { id: "s", wait: true }, '{"state":"idle"}');
  await call("advance", {}, '{"to":20001}');
  for (const id of ["getStatus", "getMetrics", "getSample", "getDefinition"]) await call(id);
  assert.equal((await call("getWindows", { key: "a" })).items.length, 1);
  assert.ok((await call("readResults", { key: "a", limit: 10 })).items.some(({ replaces }) => replaces));
  const standing = await call("query", { key: "a", open: true, from: 0, order: "desc" });
  assert.deepEqual(
    standing.items.map(({ open }) => open),
    [true, undefined],
  );
  await call("query", { format: "csv" });
  for (const [id, values] of [["readLate"], ["readRejected"], ["readOutput", { output: "copies" }]]) {
    assert.ok((await call(id, values)).items.length > 0, id);
  }
  for (const id of ["readResults", "openEventSocket"]) await call(id, {}, undefined, 101);
  for (const id of ["eraseKey", "eraseKeyByParameter"]) await call(id, { key: "b", chain: true });

  await call("abandonSavepoint", { cursor: (await call("readSavepoint")).cursor });
  let page = await call("readSavepoint");
  const lines = page.lines.split("\n");
  while (page.cursor) {
    page = await call("readSavepoint", { cursor: page.cursor });
    lines.push(...page.lines.split("\n"));
  }
  const { id } = await call("beginRestore", { pipeline: "copy" }, lines[0]);
  await call("restorePart", { pipeline: "copy", id, part: 0 }, lines.filter((line) => line[0] === "[").join("\n"));
  await call("finishRestore", { pipeline: "copy", id });
  await call("reset", { pipeline: "copy" });
  assert.deepEqual([...succeeded].sort(), operations.map(({ operationId }) => operationId).sort());
});

test("real refusals fit the document", async () => {
  await call("sendEvents", {}, "{}", 400);
  await call("getStatus", { pipeline: "none" }, undefined, 404);
  await call("sendEvents", { sender: "x", seq: 0 }, '{"k":"b","at":1}', 409);
  await call("openEventSocket", {}, undefined, 426);
});
