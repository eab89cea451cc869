import assert from "node:assert/strict";
import { globSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import { createClient, fileQueue } from "tidegate/client";
import { bundle } from "../../src/testing/bundle.ts";
import { startWorker } from "../../src/testing/server.ts";
import { rows, scratch, serve, writePipelines } from "../support/server.ts";
import { goOn, pipelinesOf, RESUMED_AT, readAll, recordingIn, workerOf } from "./scenario.ts";

async function restore({ call }, savepoint) {
  const [header, ...records] = String(gunzipSync(Buffer.from(savepoint, "base64"))).split("\n");
  const { id } = (await call("POST", "/restore", header)).json;
  const part = await call("PUT", `/restore/${id}/0`, records.filter((line) => line[0] === "[").join("\n"));
  assert.equal(part.status, 200, part.text);
  assert.equal((await call("POST", `/restore/${id}`)).status, 200);
}

/** Format 1's `approxQuantile` could fall outside the values, which are whole numbers here. */
function assertAlike(actual, expected) {
  const corrected = (name, value) => (name === "approxMedian" ? Math.round(value) : value);
  assert.deepEqual(...[actual, expected].map((each) => JSON.parse(JSON.stringify(each, corrected))));
}

/** The query has the last result of each window with bounds that no session swallowed, and of each key's other results. */
async function assertQueried({ name, call }, { items }) {
  const nameOf = (key, { start, end }) => JSON.stringify([key, start, end]);
  const standing = new Map(items.map((item) => [nameOf(item.key, item), item]));
  for (const { key, replaces = [] } of items) for (const old of replaces) standing.delete(nameOf(key, old));
  const queried = (await call("GET", "/query")).json.items;
  assert.deepEqual(new Map(queried.map((item) => [nameOf(item.key, item), item])), standing, name);
}

for (const format of globSync("format-*", { cwd: import.meta.dirname })) {
  const folder = join(import.meta.dirname, format);
  const { files, savepoints, seen, queue, expected } = JSON.parse(gunzipSync(readFileSync(recordingIn(folder))));
  const deliveries = expected.delivered.length;

  function storedState() {
    const state = scratch();
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(state, path)), { recursive: true });
      writeFileSync(join(state, path), content, "base64");
    }
    return state;
  }

  async function withServer(state, work, definitions = folder) {
    const log = [];
    const script = await bundle(workerOf(definitions, RESUMED_AT));
    const server = await startWorker(script, { state, log: (line) => log.push(line) });
    await work(server, log).finally(server.stop);
  }

  test(`${format}: a state folder keeps its streams and cursors, and goes on as its release did`, async () => {
    await withServer(storedState(), async (server, log) => {
      assert.deepEqual(await readAll(await pipelinesOf(server)), seen);
      for (const pipeline of (await pipelinesOf(server)).filter(({ hasResults }) => hasResults)) {
        await assertQueried(pipeline, seen[`${pipeline.name}/results`]);
      }
      assertAlike(await goOn(server, log, { seen, deliveries }), expected);
    });
  });

  test(`${format}: savepoints go on as the state that they were taken of`, () =>
    withServer(undefined, async (server, log) => {
      const saved = (await pipelinesOf(server)).filter(({ hasOwnSavepoint }) => hasOwnSavepoint);
      for (const pipeline of saved.reverse()) await restore(pipeline, savepoints[pipeline.name]);
      assertAlike(await goOn(server, log, { deliveries }), expected);
    }));

  if (format === "format-1") {
    test(`${format}: slices go on as windows under a copy of the assigner that has an assign of its own`, async () => {
      const definitions = scratch();
      const source = readFileSync(join(folder, "pipelines.ts"), "utf8");
      writeFileSync(
        join(definitions, "pipelines.ts"),
        `const copyOf = (assigner) => ({ ...assigner, assign: (time) => assigner.assign(time) });
        ${source.replace(/t\.(tumbling|sliding)\(.*?\)/g, "copyOf($&)")}`,
      );
      // A variance's last digits depend on whether it was merged from slices.
      const rounded = (outcome) =>
        JSON.parse(JSON.stringify(outcome), (name, value) => (name === "variance" ? value.toFixed(9) : value));
      const check = async (server, log) =>
        assertAlike(rounded(await goOn(server, log, { seen, deliveries })), rounded(expected));
      await withServer(storedState(), check, definitions);
    });
  }

  for (const from of ["state", "savepoint"]) {
    test(`${format}: a record of aggregates in a ${from} may change in the deploy that upgrades it`, async () => {
      const definitions = scratch();
      writePipelines(
        `pipeline("sums", { shards: 2 }).eventTime("t").watermarks(boundedOutOfOrderness(5), { idleAfter: "1d" })
          .keyBy("k").window(sliding(40, 10)).aggregate({ added: count(), sum: sum("v") })`,
        definitions,
      );
      async function goOnChanged(server, log) {
        if (from === "savepoint") await restore((await pipelinesOf(server))[0], savepoints.sums);
        const results = (await goOn(server, log, { seen: from === "state" ? seen : {}, deliveries: 0 })).streams[
          "sums/results"
        ];
        const sumsOf = (items) => items.map(({ key, end, value }) => [key, end, value.sum]);
        assert.deepEqual(sumsOf(results), sumsOf(expected.streams["sums/results"]));
        // Only these windows had no event before the deploy.
        const counted = results.filter(({ value }) => value.added !== null);
        assert.deepEqual(
          counted.map(({ key, start, value }) => [key, start, value.added]),
          [["large", 50, 1]],
        );
      }
      await withServer(from === "state" ? storedState() : undefined, goOnChanged, definitions);
    });
  }

  test(`${format}: a client's queue is sent whole, and its watermark last`, async () => {
    const file = join(scratch(), "queue");
    writeFileSync(file, queue);
    const server = await serve(
      `pipeline("p").eventTime("t").watermarks(sourceWatermarks()).keyBy("k").window(tumbling(100)).aggregate(sum("v"))`,
    );
    assert.equal(await createClient(server.url("p"), { queue: fileQueue(file), wait: true }).close(), true);
    assert.deepEqual(rows(await server.pipeline("p").read()), [["Zürich", 0, 100, 6]]);
  });
}
