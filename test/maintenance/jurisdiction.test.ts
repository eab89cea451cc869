import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, tumbling } from "tidegate";
import { createApp } from "../../src/edge/app.ts";
import { Topology } from "../../src/pipeline/topology.ts";
import { cloudflareRuntime } from "../../src/protocol/bindings.ts";
import { restore, save } from "../support/savepoints.ts";
import { rows, scratch, serve } from "../support/server.ts";

/** Each deploy serves the same stored state, with each pipeline in the given jurisdiction. */
function deploys() {
  const state = scratch();
  let server: Awaited<ReturnType<typeof serve>> | undefined;
  return async (jurisdictions) => {
    await server?.stop();
    const definitions = Object.entries(jurisdictions).map(
      ([name, jurisdiction]) => `pipeline("${name}", ${JSON.stringify({ shards: 2, location: "weur", jurisdiction })})
        .eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10)).aggregate(count())`,
    );
    server = await serve(`[${definitions}]`, { state });
    return server;
  };
}

const event = (t) => ({ k: "a", t });

test("a changed jurisdiction is refused until the old one is back, or the state is moved", async () => {
  const deploy = deploys();
  const before = { into: undefined, out: "eu", across: "eu" };
  const after = { into: "eu", out: undefined, across: "fedramp" };
  let server = await deploy(before);
  for (const name in before) assert.equal((await server.pipeline(name).send([1, 11].map(event))).status, 200);

  server = await deploy(after);
  for (const name in after) {
    const p = server.pipeline(name);
    const large = Array.from({ length: 5000 }, () => event(12));
    const reads = ["", "/results", "/query"].map((path) => p.call("GET", path));
    for (const { status, json } of await Promise.all([p.send([event(12)]), p.send(large), ...reads])) {
      assert.equal(status, 409, name);
      assert.match(json.detail, new RegExp(`jurisdiction from ${before[name] ?? "none"} to ${after[name] ?? "none"}`));
    }
    assert.equal((await p.call("GET", "/definition")).json.stored.jurisdiction, before[name]);
  }

  server = await deploy(before);
  for (const name in before) {
    await server.pipeline(name).send([event(12)]);
    assert.deepEqual(rows(await server.pipeline(name).read()), [["a", 0, 10, 1]]);
  }

  server = await deploy(after);
  const move = async (name) => {
    const p = server.pipeline(name);
    const saved = await save(p);
    assert.equal((await p.call("POST", "/reset")).status, 200);
    await restore(p, saved);
    await p.send([12, 20].map(event));
    assert.deepEqual(rows(await p.read()), [["a", 10, 20, 3]]);
  };
  await Promise.all(Object.keys(after).map(move));

  server = await deploy(before);
  for (const name in before) assert.equal((await server.pipeline(name).send([event(21)])).status, 409);
});

test("every object is asked for in the pipeline's jurisdiction and location, which views and chains inherit", async () => {
  const input = pipeline("in", { location: "weur", jurisdiction: "eu" })
    .eventTime("t")
    .watermarks(monotonous())
    .share();
  const counted = (stream) => stream.windowAll(tumbling(10)).aggregate(count());
  const view = counted(pipeline("view").from(input));
  const topology = new Topology([
    counted(pipeline("next", { location: "eeur" }).from(view)),
    counted(pipeline("plain").ingestionTime()),
  ]);
  const asked = new Set();
  const namespaceIn = (jurisdiction) => ({
    jurisdiction: namespaceIn,
    getByName(name, options) {
      asked.add(`${name.split("/")[0]} ${jurisdiction} ${options?.locationHint}`);
      const problem = { title: "Gone", status: 410, detail: "a stand-in" };
      return { call: async () => ({ problem: [410, problem.detail, {}] }), fetch: async () => Response.json(problem) };
    },
  });
  const env = Object.fromEntries(
    ["WINDOW_SHARD", "WATERMARK_COORDINATOR", "RESULT_FEED"].map((name) => [name, namespaceIn()]),
  );
  const app = createApp(() => cloudflareRuntime(topology, env), { auth: [] });
  for (const { name } of topology.plans) {
    for (const [path, headers] of [["/query?open=true"], ["/results", { upgrade: "websocket" }]]) {
      assert.equal((await app.request(`/v1/pipelines/${name}${path}`, { headers }, env)).status, 410);
    }
  }
  assert.deepEqual([...asked].sort(), ["in eu weur", "next eu eeur", "plain undefined undefined", "view eu weur"]);
});

test("an unknown location or jurisdiction is refused at start-up, with those that there are", () => {
  assert.throws(() => pipeline("p", { location: "europe" }), /location is "europe", but must be one of .*"weur"/);
  assert.throws(() => pipeline("p", { jurisdiction: "EU" }), /jurisdiction is "EU", but must be one of "eu"/);
});
