import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { Webhook } from "standardwebhooks";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { eventually, pipelineAt } from "../support/server.ts";
import { SECRET, startReceiver } from "./receiver.ts";

const receiver = await startReceiver();
const script = await bundle(`
import { count, d1, monotonous, pipeline, queue, r2, session, sum, tumbling, webhook } from "tidegate";
import { createWorker } from "tidegate/worker";

const hook = (path) => webhook({ url: (env) => env.RECEIVER + path, secret: (env) => env.SECRET });
const post = (path, env, items) => fetch(env.RECEIVER + path, { method: "POST", body: JSON.stringify({ items }) });
const timed = (name, options) => pipeline(name, options).eventTime("at").watermarks(monotonous());
const echo = (name, options) =>
  pipeline(name, { shards: 1, ...options }).keyBy("key").countWindow(1).process(([{ n, pad = 0 }]) => ({ n, pad: "é".repeat(pad) }));

let all = timed("all", { shards: 3 }).keyBy("key").window(tumbling(10)).aggregate(sum("n"));
for (const stream of ["results", "late"]) {
  all = all
    .sink(hook("/all/" + stream), { stream })
    .sink(queue((env) => env.QUEUE), { stream })
    .sink(r2((env) => env.BUCKET, { prefix: "archive/" }), { stream })
    .sink(d1((env) => env.DB), { stream })
    .sink(({ items }, env) => post("/function/" + stream, env, items), { stream });
}

export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker([
  all,
  echo("outage", { outboxBytes: 5000 }).sink(hook("/dead")).sink(hook("/alive"), { name: "alive" }),
  echo("redirected").sink(hook("/moved")),
  echo("large").sink(queue((env) => env.QUEUE)).sink(d1((env) => env.DB, { table: "large" })),
  timed("sessions").keyBy("key").window(session(10)).allowedLateness(1000).aggregate(count())
    .sink(d1((env) => env.DB, { table: "order" })),
  timed("recomputed").keyBy("key").window(tumbling(10)).aggregate(sum("n"))
    .sink(d1((env) => env.DB, { table: "recomputed" })),
]);
export default {
  fetch: app.fetch,
  async queue({ messages }, env) {
    for (const [path, group] of Map.groupBy(messages, ({ body }) => "/queue/" + body.pipeline + "/" + body.stream)) {
      await post(path, env, group.map(({ body }) => body.item));
    }
  },
};`);
const server = await startWorker(script, {
  worker: {
    bindings: { RECEIVER: receiver.origin, SECRET },
    r2Buckets: ["BUCKET"],
    d1Databases: ["DB"],
    queueProducers: { QUEUE: "results" },
    queueConsumers: { results: { maxBatchSize: 100, maxBatchTimeout: 0 } },
  },
});
after(server.stop);
const [database, bucket] = [await server.miniflare.getD1Database("DB"), await server.miniflare.getR2Bucket("BUCKET")];

const open = (name) => pipelineAt(server.url(name));
const byId = (items) => items.toSorted((a, b) => a.id.localeCompare(b.id));
const byKey = (items) => items.toSorted((a, b) => a.key.localeCompare(b.key));
const numbers = (items) => items.map(({ value }) => value.n);
const range = (count) => Array.from({ length: count }, (_, n) => n);

/** Waits for `read` to give `count` things, and returns them. */
function gathered(count, read) {
  return eventually(async () => {
    const found = await read();
    return found.length >= count && found;
  }, 60_000);
}

async function select(sql) {
  const { results } = await database
    .prepare(sql)
    .all()
    .catch((error) => (/no such table/.test(error.message) ? { results: [] } : Promise.reject(error)));
  return results;
}

async function archived(stream) {
  const { objects } = await bucket.list({ prefix: `archive/all/${stream}/` });
  const texts = await Promise.all(objects.map(async ({ key }) => (await bucket.get(key)).text()));
  return texts.flatMap((text) => text.split("\n").slice(0, -1)).map((line) => JSON.parse(line));
}

describe("sinks in workerd", { concurrency: true }, () => {
  test("every sink gets what the feed has, results and late events alike, in order per key", async () => {
    const { send, advance, read } = open("all");
    const keys = ["a", "b", "c", "'); DROP TABLE tidegate_results; --", 'ü\n"😀'];
    for (const round of range(3)) {
      await send(range(60).flatMap((n) => keys.map((key) => ({ key, n, at: 600 * round + 10 * n }))));
    }
    await send(keys.map((key) => ({ key, n: 1, at: 5 })));
    await advance("end");
    const feed = { results: await read(), late: await read("late") };
    assert.deepEqual([feed.results.length, feed.late.length], [900, 5]);

    for (const [stream, expected] of Object.entries(feed)) {
      for (const path of [`/all/${stream}`, `/function/${stream}`]) {
        assert.deepEqual(byKey(await gathered(expected.length, () => receiver.taken(path))), byKey(expected));
      }
      assert.deepEqual(byKey(await gathered(expected.length, () => archived(stream))), byKey(expected));
      const queued = await gathered(expected.length, () => receiver.taken(`/queue/all/${stream}`));
      assert.deepEqual(byId(queued), byId(expected));
      for (const { body, headers } of receiver.at(`/all/${stream}`)) {
        const { items: _items, ...envelope } = new Webhook(SECRET).verify(body, headers);
        assert.deepEqual(envelope, { type: `tidegate.${stream}`, pipeline: "all", stream });
      }
    }
    const columns = "id, key, window_start AS start, window_end AS end, value ->> '$' AS value, timing, revision";
    assert.deepEqual(
      byId(await gathered(900, () => select(`SELECT ${columns} FROM tidegate_results`))),
      byId(feed.results),
    );
    const late = await gathered(5, () => select("SELECT item FROM tidegate_late"));
    assert.deepEqual(byId(late.map(({ item }) => JSON.parse(item))), byId(feed.late));
  });

  test("a dead webhook stalls no other, shows in status, fills the outbox, and catches up after an eviction", async () => {
    const { send, status, read } = open("outage");
    receiver.answers["/dead"] = () => [503, { "retry-after": "3" }, "down for repair"];
    let sent = 0;
    const refusal = await eventually(async () => {
      const answer = await send([{ key: "a", n: sent, pad: 1000 }]);
      if (answer.status === 200) sent++;
      return answer.status !== 200 && answer;
    });
    assert.equal(refusal.status, 429);
    assert.ok(Number(refusal.headers.get("retry-after")) > 0);
    assert.deepEqual(numbers(await gathered(sent, () => receiver.taken("/alive"))), range(sent));
    assert.deepEqual(numbers(await read()), range(sent));
    const failing = await gathered(1, async () => (await status()).sinks.filter(({ error }) => error));
    assert.equal(failing.length, 1);
    assert.match(failing[0].name, /webhook/);
    assert.match(failing[0].error, /answered 503: down for repair/);
    assert.equal(failing[0].backlog, sent);

    await server.evict("outage");
    delete receiver.answers["/dead"];
    assert.deepEqual(await gathered(sent, () => receiver.taken("/dead")), receiver.taken("/alive"));
    const [first, second] = receiver.at("/dead");
    assert.deepEqual([second.headers["webhook-id"], second.body], [first.headers["webhook-id"], first.body]);
    assert.ok(second.at - first.at >= 2900, `the retry came after ${second.at - first.at} ms`);
    await eventually(async () => (await send([{ key: "a", n: sent }])).status === 200);
  });

  test("a webhook outlasts a dropped connection, follows no redirect, and sets aside only what is refused", async () => {
    const { send, collect } = open("redirected");
    const faults = ["drop", [307, { location: "/elsewhere" }]];
    receiver.answers["/moved"] = ({ json }) =>
      faults.shift() ?? (numbers(json.items).includes(5) ? [422, {}, "not 5"] : [204]);
    await send(range(8).map((n) => ({ key: "a", n })));
    assert.deepEqual(numbers(await gathered(7, () => receiver.taken("/moved"))), [0, 1, 2, 3, 4, 6, 7]);
    assert.deepEqual(receiver.at("/elsewhere"), []);
    const rejected = await collect(1, "rejected");
    assert.deepEqual(
      rejected.map(({ sink, key, item }) => [sink, key, item.value.n]),
      [["webhook", "a", 5]],
    );
    assert.match(rejected[0].reason, /answered 422: not 5/);
  });

  test("items too large for a Queue or for D1 are set aside, and their neighbours arrive once", async () => {
    const { send, collect } = open("large");
    const pads = [60_000, 60_000, 60_000, 70_000, 10, 940_000, 1_000_000, 10];
    await send(pads.map((pad, n) => ({ key: "a", n, pad })));
    const rejected = await collect(4, "rejected", 60_000);
    assert.deepEqual(rejected.map(({ sink, item }) => `${sink} ${item.value.n}`).sort(), [
      "d1 6",
      "queue 3",
      "queue 5",
      "queue 6",
    ]);
    for (const { reason } of rejected) assert.match(reason, /past the limit of \d+ for a (Queue message|D1 row)/);
    assert.deepEqual(numbers(await gathered(5, () => receiver.taken("/queue/large/results"))).sort(), [0, 1, 2, 4, 7]);
    const rows = await gathered(7, () => select("SELECT value ->> 'n' AS n FROM large ORDER BY n"));
    assert.deepEqual(
      rows.map(({ n }) => n),
      [0, 1, 2, 3, 4, 5, 7],
    );
  });

  test("in D1, a session that bridges two takes their place", async () => {
    const { send } = open("sessions");
    const sessions = () => select('SELECT window_start, window_end, value FROM "order" ORDER BY 1');
    await send([0, 18, 100].map((at) => ({ key: "a", at })));
    await gathered(2, sessions);
    await send([{ key: "a", at: 9 }]);
    await eventually(async () => (await sessions()).length === 1);
    assert.deepEqual(await sessions(), [{ window_start: 0, window_end: 28, value: "3" }]);
  });
});

test("after a reset, D1 has a window's new value, though its revision starts again", async () => {
  const recomputed = open("recomputed");
  const stored = () =>
    database
      .prepare("SELECT value FROM recomputed")
      .first("value")
      .catch(() => {});
  for (const n of [1, 2]) {
    await recomputed.send([
      { key: "a", at: 1, n },
      { key: "a", at: 20, n },
    ]);
    await eventually(async () => (await stored()) === String(n), 5000);
    assert.equal((await recomputed.call("POST", "/reset")).status, 200);
  }
});
