import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  count,
  countTrigger,
  d1,
  eventTimeTrigger,
  globalWindow,
  monotonous,
  pipeline,
  purging,
  r2,
  session,
  timeoutTrigger,
} from "tidegate";
import { testPipeline } from "tidegate/testing";
import { startWorker } from "../../src/testing/server.ts";

// Only the bindings are needed: the sinks run here, so that a test can choose what is repeated.
const classes = ["WindowShard", "WatermarkCoordinator", "ResultFeed"].map((name) => `export class ${name} {}`);
const server = await startWorker(`${classes.join("\n")}\nexport default { fetch: () => new Response() };`, {
  worker: { d1Databases: ["DB"], r2Buckets: ["BUCKET"] },
});
after(server.stop);
const env = { DB: await server.miniflare.getD1Database("DB"), BUCKET: await server.miniflare.getR2Bucket("BUCKET") };

let ids = 0;
const result = (key, start, end, value, more = {}) => {
  return { id: `r-${ids++}`, key, start, end, value, timing: "onTime", revision: 0, ...more };
};

/** The table after each of `deliveries` in turn. */
async function tableAfter(deliveries) {
  const table = `t${ids++}`;
  const sink = d1(({ DB }) => DB, { table });
  for (const items of deliveries) await sink.deliver({ id: "d", pipeline: "p", stream: "results", items }, env);
  return env.DB.prepare(`SELECT key, window_start, window_end, value FROM ${table} ORDER BY 1, 2, 4`).raw();
}

async function assertInAnyOrder(deliveries, expected) {
  const backwards = deliveries.toReversed();
  for (const order of [deliveries, backwards, [...deliveries, ...backwards], [deliveries.flat()], [backwards.flat()]]) {
    assert.deepEqual(await tableAfter(order), expected);
  }
}

test("D1 keeps a window's highest revision, also with no key", async () => {
  const revisions = [0, 1, 2].map((revision) =>
    [null, "null"].map((key) => result(key, 0, 10, revision, { revision })),
  );
  await assertInAnyOrder(revisions, [
    [null, 0, 10, "2"],
    ["null", 0, 10, "2"],
  ]);
});

test("D1 drops the values that a later firing no longer gives", async () => {
  const firing = (revision, values) =>
    values.map((value, index) => result("a", 0, 10, value, { revision, index: index || undefined }));
  const [first, second] = [firing(0, ["x", "y", "z"]), firing(1, ["v", "w"])];
  await assertInAnyOrder(
    [first.slice(0, 2), first.slice(2), second.slice(0, 1), second.slice(1)],
    [
      ["a", 0, 10, '"v"'],
      ["a", 0, 10, '"w"'],
    ],
  );
});

const deliverTo = (table, epoch, items) =>
  d1(({ DB }) => DB, { table }).deliver({ id: "d", pipeline: "p", stream: "results", epoch, items }, env);
const valuesIn = async (table) => (await env.DB.prepare(`SELECT value FROM ${table} ORDER BY 1`).raw()).flat();

test("D1 takes what follows a reset over any revision from before it, in whatever order the two arrive", async () => {
  const swallowing = (start, end) => ({ replaces: [{ start, end }] });
  const earlier = [
    result("a", 0, 10, 1, { revision: 5 }),
    result("a", 0, 10, 2, { revision: 5, index: 1 }),
    result("b", 0, 20, 3, swallowing(0, 10)),
  ];
  const later = [result("a", 0, 10, 7), result("b", 0, 10, 8), result("b", 0, 30, 9, swallowing(0, 20))];
  for (const order of [
    [1, 2],
    [2, 1],
    [1, 2, 1, 2, 1],
  ]) {
    const table = `t${ids++}`;
    for (const epoch of order) await deliverTo(table, epoch, epoch === 1 ? earlier : later);
    assert.deepEqual(await valuesIn(table), ["7", "8", "9"], `${order}`);
  }
});

test("D1 goes on with the tables of format 1", async () => {
  await deliverTo("old", 0, [result("a", 0, 10, 1, { revision: 3 }), result("b", 0, 10, 2, { revision: 3 })]);
  await env.DB.exec("ALTER TABLE old DROP COLUMN epoch; ALTER TABLE old_replaced DROP COLUMN epoch");
  await Promise.all([deliverTo("old", 0, [result("a", 0, 10, 8)]), deliverTo("old", 1, [result("b", 0, 10, 9)])]);
  assert.deepEqual(await valuesIn("old"), ["1", "9"]);
});

test("D1 never brings back a session that was replaced", async () => {
  const replacing = (...spans) => ({ replaces: spans.map(([start, end]) => ({ start, end })) });
  await assertInAnyOrder(
    [
      [result("a", 0, 10, 1), result("a", 18, 28, 1), result("b", 0, 10, 1)],
      [result("a", 0, 28, 3, replacing([0, 10], [18, 28]))],
      [result("a", 0, 35, 4, replacing([0, 28]))],
    ],
    [
      ["a", 0, 35, "4"],
      ["b", 0, 10, "1"],
    ],
  );
});

test("D1 keeps every result that has no window, once", async () => {
  await assertInAnyOrder(
    [[result("a", null, null, null)], [result("a", null, null, { n: 2 })]],
    [
      ["a", null, null, "null"],
      ["a", null, null, '{"n":2}'],
    ],
  );
});

test("a timeout round a purging trigger does not purge, so its deliveries do not say that they add up", async () => {
  const deliveries = [];
  const harness = testPipeline(
    pipeline("p")
      .processingTime()
      .keyBy("k")
      .window(globalWindow())
      .trigger(timeoutTrigger(purging(countTrigger(9)), "1s"))
      .aggregate(count())
      .sink(({ items, purging }) => deliveries.push([items[0].value, purging])),
  );
  for (let round = 0; round < 2; round++) {
    await harness.send([{ k: "a" }]);
    await harness.elapse("2s");
  }
  assert.deepEqual(deliveries, [
    [1, undefined],
    [2, undefined],
  ]);
});

test("D1 keeps every firing of a purging trigger, so that its rows add up to the events", async () => {
  const purgesAtOnce = { onElement: () => "fireAndPurge", onMerge() {} };
  const cases = [
    [purging(eventTimeTrigger()), {}, [2, 1, 1, 1]],
    [purgesAtOnce, { keep: "all" }, [1, 1, 1, 1, 1]],
    [eventTimeTrigger(), {}, [4, 1]],
  ];
  for (const [trigger, options, expected] of cases) {
    const table = `t${ids++}`;
    const sessions = pipeline("p").eventTime("t").watermarks(monotonous()).keyBy("k").window(session(10));
    const counts = sessions.trigger(trigger).allowedLateness(1000).aggregate(count());
    const harness = testPipeline(counts.sink(d1(({ DB }) => DB, { table, ...options })), { env });
    for (const times of [[1, 5, 100], [3], [12]]) await harness.send(times.map((t) => ({ k: "a", t })));
    await harness.advance("end");
    await harness.elapse("1m");
    const rows = await env.DB.prepare(`SELECT value ->> '$' FROM ${table} ORDER BY 1 DESC`).raw();
    assert.deepEqual(rows.flat(), expected);
  }
  assert.throws(() => d1(({ DB }) => DB, { keep: "every" }), /d1's keep.*"latest".*"all"/);
});

test("R2 and D1 hold one copy after a write whose answer was lost, twice", async () => {
  const losingAnswers = (sink, losses = 2) => {
    let left = losses;
    return async (delivery, bindings) => {
      await sink.deliver(delivery, bindings);
      if (left-- > 0) throw new Error("lost");
    };
  };
  const stream = "outputs/copies";
  const copies = pipeline("p", { shards: 1 })
    .keyBy("key")
    .countWindow(1)
    .process(([{ n }], context) => context.output("copies", n))
    .sink(losingAnswers(r2(({ BUCKET }) => BUCKET)), { stream, name: "r2" })
    .sink(losingAnswers(d1(({ DB }) => DB)), { stream, name: "d1" });
  const harness = testPipeline(copies, { env });
  for (const n of [1, 2]) {
    await harness.send([{ key: "a", n }]);
    harness.evict();
  }
  await harness.elapse("1m");
  const lines = (await harness.output("copies")).map((item) => JSON.stringify(item));
  assert.equal(lines.length, 2);
  const { objects } = await env.BUCKET.list({ prefix: "p/outputs/copies/" });
  const texts = await Promise.all(objects.map(async ({ key }) => (await env.BUCKET.get(key)).text()));
  assert.deepEqual(
    texts,
    lines.map((line) => `${line}\n`),
  );
  assert.deepEqual((await env.DB.prepare("SELECT item FROM tidegate_outputs ORDER BY id").raw()).flat(), lines);
});

test("D1 refuses for good a row that breaks the user's constraint, and writes none of that delivery", async () => {
  const sink = d1(({ DB }) => DB, { table: "unique_keys" });
  const deliver = (...items) => sink.deliver({ id: "d", pipeline: "p", stream: "results", items }, env);
  await deliver(result("a", 0, 10, 1));
  await env.DB.exec("CREATE UNIQUE INDEX one_each ON unique_keys (key)");
  await assert.rejects(deliver(result("b", 0, 10, 1), result("a", 10, 20, 1)), { name: "PermanentFailure" });
  assert.deepEqual(await env.DB.prepare("SELECT key FROM unique_keys").raw(), [["a"]]);
});
