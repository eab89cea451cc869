import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { count, monotonous, pipeline, sum, tumbling } from "tidegate";
import { Coordinator } from "../../durable-objects/watermark-coordinator/coordinator.ts";
import { Problem } from "../../src/support/errors.ts";
import { tidegate } from "../support/cli.ts";
import { serveLocally } from "../support/local.ts";
import { restore, save } from "../support/savepoints.ts";
import { scratch, serve } from "../support/server.ts";

function chain({ shards = [3, 2, 1], middle = "middle" } = {}) {
  const up = pipeline("up", { shards: shards[0] })
    .eventTime("t")
    .watermarks(monotonous())
    .keyBy("k")
    .window(tumbling(10))
    .aggregate(count());
  const next = pipeline(middle, { shards: shards[1] })
    .from(up)
    .keyBy("key")
    .window(tumbling(100))
    .aggregate(sum("value"));
  return pipeline("down", { shards: shards[2] }).from(next).windowAll(tumbling(1000)).aggregate(sum("value"));
}

const hundred = Array.from({ length: 100 }, (_, k) => ({ k, t: 1 }));

async function totalOf(server) {
  await server.pipeline("up").advance("end");
  return (await server.pipeline("down").read()).reduce((total, { value }) => total + value, 0);
}

test("a chain's savepoint is one cut, though the watermark tries to move meanwhile, and fits other shard counts", async () => {
  const before = serveLocally(chain());
  await before.pipeline("up").send([...hundred, { k: "a", t: 15 }]);
  const saved = await save(before.pipeline("up"), "?chain=true", async () => {
    assert.equal((await before.pipeline("up").advance(500)).status, 503);
  });
  const after = serveLocally(chain({ shards: [2, 5, 2] }));
  await restore(after.pipeline("up"), saved);
  assert.deepEqual([await totalOf(before), await totalOf(after)], [101, 101]);
});

test("results that the next pipeline took, though their sender never heard so, count once after each restore", async (t) => {
  const { gather } = Coordinator.prototype;
  const failing = t.mock.method(Coordinator.prototype, "gather", function (...args) {
    if (this.plan.name === "middle") throw new Problem(503, "down");
    return gather.apply(this, args);
  });
  let server = serveLocally(chain());
  await server.pipeline("up").send([...hundred, { k: "a", t: 15 }]);
  assert.equal((await server.pipeline("middle").status()).counts.events, 100);
  for (const shards of [2, 4]) {
    const saved = await save(server.pipeline("up"), "?chain=true");
    server = serveLocally(chain({ shards: [shards, shards + 1, 1] }), { now: server.runtime.now() });
    // Origins are random, but this runtime counts them.
    for (let drawn = 0; drawn < 100 * shards; drawn++) server.runtime.randomId();
    await restore(server.pipeline("up"), saved);
  }
  failing.mock.restore();
  await server.elapse(600_000);
  assert.equal(await totalOf(server), 101);
});

test("a chain is restored only whole, into pipelines that are all empty", async () => {
  const server = serveLocally(chain());
  const up = server.pipeline("up");
  await up.send([...hundred, { k: "a", t: 15 }]);
  const saved = await save(up, "?chain=true");
  assert.match((await up.call("POST", "/reset")).json.hint, /leaves out pipeline "middle".*--chain/);
  assert.match((await up.call("POST", "/restore", saved[0])).json.detail, /"middle" is not empty/);
  const renamed = serveLocally(chain({ middle: "other" })).pipeline("up");
  assert.match((await renamed.call("POST", "/restore", saved[0])).json.detail, /"middle", which is not downstream/);
  assert.deepEqual((await up.call("POST", "/reset?chain=true")).json, { pipelines: ["up", "middle", "down"] });
  // A restore that was interrupted starts over.
  const { id } = (await up.call("POST", "/restore", saved[0])).json;
  await up.call("PUT", `/restore/${id}/0`, saved.slice(1).join("\n"));
  await restore(up, saved);
  assert.equal(await totalOf(server), 101);
});

test("a token for the first pipeline alone cannot reach the rest of its chain", async () => {
  const [header] = await save(serveLocally(chain()).pipeline("up"), "?chain=true");
  const auth = (c, next) => {
    c.set("grant", { pipelines: ["up", "middle"] });
    return next();
  };
  const { call } = serveLocally(chain(), { auth }).pipeline("up");
  for (const path of ["/savepoint?chain=true", "/reset?chain=true", "/restore"]) {
    assert.equal((await call("POST", path, header)).status, 403, path);
  }
});

test("the commands save, reset and restore a chain in workerd, through delegates where it has many objects", async () => {
  const server = await serve(`pipeline("down").from(
      pipeline("up", { shards: 2, relays: 160 }).eventTime("t").watermarks(monotonous()).keyBy("k").window(tumbling(10)).aggregate(count())
    ).windowAll(tumbling(1000)).aggregate(sum("value"))`);
  const [url, file] = [server.url("up"), join(scratch(), "saved")];
  await server.pipeline("up").send([...hundred, { k: "a", t: 15 }]);
  for (const command of [
    ["savepoint", url, file, "--chain"],
    ["reset", url, "--yes", "--chain"],
    ["restore", url, file],
  ]) {
    const { code, stderr } = await tidegate(command);
    assert.equal(code, 0, stderr);
    assert.doesNotMatch(stderr, /Warning/);
  }
  assert.equal(await totalOf(server), 101);
});
