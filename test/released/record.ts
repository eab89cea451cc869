// Records what a release stores: node test/released/record.ts CHECKOUT FOLDER. The checkout must have its node_modules.
import { execFile } from "node:child_process";
import { existsSync, globSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { scratch } from "../support/server.ts";
import { begin, goOn, pipelinesOf, RECORDED_AT, RESUMED_AT, recordingIn, workerOf } from "./scenario.ts";

const [checkout, folder] = process.argv.slice(2).map((path) => resolve(path));
if (existsSync(recordingIn(folder))) throw new Error("a recording is never made again; give a new format a new folder");
const { bundle } = await import(join(checkout, "src/testing/bundle.ts"));
const { startWorker } = await import(join(checkout, "src/testing/server.ts"));
const { createClient, fileQueue } = await import(join(checkout, "src/client/index.ts"));
const tidegate = (...args) => promisify(execFile)(process.execPath, [join(checkout, "src/cli/main.ts"), ...args]);

async function withServer(startsAt, options, work) {
  const log = [];
  const server = await startWorker(await bundle(workerOf(folder, startsAt)), {
    ...options,
    log: (line) => log.push(line),
  });
  return work(server, log).finally(server.stop);
}

/** The queue of a client that tried its first batch, and then could not reach the server. */
async function recordQueue() {
  const file = join(scratch(), "queue");
  const fetch = () => Promise.reject(new Error("offline"));
  const client = createClient("http://127.0.0.1/v1/pipelines/p", { queue: fileQueue(file), fetch, onError() {} });
  for (const t of [1, 2, 3]) {
    client.send({ k: "Zürich", t, v: t });
    await client.flush(50);
  }
  client.watermark(500);
  await client.close(50);
  return readFileSync(file, "utf8");
}

const [state, saved] = [scratch(), scratch()];
const savepoints = {};
const seen = await withServer(
  RECORDED_AT,
  { state, worker: { bindings: { SINKS_ARE_DOWN: true } } },
  async (server) => {
    const streams = await begin(server);
    for (const { name, url } of (await pipelinesOf(server)).filter(({ hasOwnSavepoint }) => hasOwnSavepoint)) {
      await tidegate("savepoint", url, join(saved, name));
      savepoints[name] = readFileSync(join(saved, name), "base64");
    }
    return streams;
  },
);
const paths = globSync("**", { cwd: state }).filter((path) => statSync(join(state, path)).isFile());
const files = Object.fromEntries(paths.map((path) => [path, readFileSync(join(state, path), "base64")]));

const fromState = await withServer(RESUMED_AT, { state }, async (server, log) => {
  const outcome = await goOn(server, log, { seen, deliveries: 0 });
  const deliveries = seen["undelivered/results"].items.length + outcome.streams["undelivered/results"].length;
  return { ...outcome, delivered: (await goOn(server, log, { seen, deliveries })).delivered };
});
const recording = { files, savepoints, seen, queue: await recordQueue(), expected: fromState };
writeFileSync(recordingIn(folder), gzipSync(JSON.stringify(recording), { level: 9 }));
