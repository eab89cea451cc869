import assert from "node:assert/strict";
import { after, test } from "node:test";
import { d1 } from "tidegate";
import { startWorker } from "../../src/testing/server.ts";

const classes = ["WindowShard", "WatermarkCoordinator", "ResultFeed"].map((name) => `export class ${name} {}`);
const server = await startWorker(`${classes.join("\n")}\nexport default { fetch: () => new Response() };`, {
  worker: { d1Databases: ["DB"] },
});
after(server.stop);
const DB = await server.miniflare.getD1Database("DB");

const DAY = 86_400_000;
let ids = 0;
const result = (key, more) => ({
  id: `r${ids++}`,
  key,
  start: 0,
  end: 9,
  value: 1,
  timing: "late",
  revision: 0,
  ...more,
});
const column = async (sql) => (await DB.prepare(sql).raw()).flat();

/** Gives a function that delivers items on a given day. */
function sinkOf(t, options, { pipeline = "p", stream = "results", database = DB } = {}) {
  const sink = d1(() => database, options);
  return async (day, items) => {
    const clock = t.mock.method(Date, "now", () => Date.UTC(2026, 0, 1) + day * DAY);
    const delivering = sink.deliver({ id: "d", pipeline, stream, items }, {});
    clock.mock.restore();
    await delivering;
  };
}

test("rows go once they have not been written for the retention, and another pipeline's stay", async (t) => {
  const deliver = sinkOf(t, { table: "shared", retention: "30d" });
  await sinkOf(
    t,
    { table: "shared" },
    { pipeline: "other" },
  )(0, [result("kept", { replaces: [{ start: 1, end: 2 }] })]);
  await deliver(0, [result("old", { replaces: [{ start: 1, end: 2 }] }), result("revised")]);
  await deliver(29, [result("revised", { revision: 1 })]);
  assert.deepEqual(await column("SELECT key FROM shared ORDER BY 1"), ["kept", "old", "revised"]);
  await deliver(30, [result("new")]);
  assert.deepEqual(await column("SELECT key FROM shared ORDER BY 1"), ["kept", "new", "revised"]);
  assert.deepEqual(await column("SELECT window_id ->> 0 FROM shared_replaced"), ["other"]);
});

test("a table from before retention gains its dates, and is pruned in slices", async (t) => {
  await DB.exec(
    "CREATE TABLE old (pipeline TEXT NOT NULL, stream TEXT NOT NULL, id TEXT NOT NULL, key TEXT, item TEXT NOT NULL, PRIMARY KEY (pipeline, stream, id)) WITHOUT ROWID",
  );
  const numbers = JSON.stringify(Array.from({ length: 3000 }, (_, index) => index));
  await DB.prepare("INSERT INTO old SELECT 'p', 'late', value, 'a', '{}' FROM json_each(?)").bind(numbers).run();
  const deliver = sinkOf(t, { table: "old", retention: "1d" }, { stream: "late" });
  const counts = [];
  for (const day of [0, 0, 1, 1]) {
    await deliver(day, [result("a")]);
    counts.push(...(await column("SELECT count(*) FROM old")));
  }
  assert.deepEqual(counts, [3001, 3002, 1003, 2]);
});

test("pruning reads an index, not the table", async (t) => {
  for (const stream of ["results", "late"]) {
    let answers: { meta: { rows_read: number } }[];
    const database = { prepare: (sql) => DB.prepare(sql), batch: async (all) => (answers = await DB.batch(all)) };
    const deliver = sinkOf(t, { table: `large_${stream}`, retention: "1d" }, { stream, database });
    const replaces = [{ start: 1, end: 2 }];
    await deliver(
      0,
      Array.from({ length: 1000 }, (_, index) => result(`k${index}`, { replaces })),
    );
    await deliver(0, [result("a")]);
    const read = answers.reduce((sum, { meta }) => sum + meta.rows_read, 0);
    assert.ok(read < 50, `${stream}: ${read} rows read`);
  }
  assert.throws(() => d1(() => DB, { retention: 0 }), /d1's retention is 0/);
});
