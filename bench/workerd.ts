import assert from "node:assert/strict";
import { Agent, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import * as tidegate from "tidegate";
import { bundle } from "../src/testing/bundle.ts";
import { startWorker } from "../src/testing/server.ts";
import { pipelineAt, scratch } from "../test/support/server.ts";
import { childProcesses, rateOf } from "./measure.ts";
import { CLIENTS, Totals } from "./workloads.ts";

const agent = new Agent({ keepAlive: true, maxFreeSockets: 1000 });
/** workerd notes every alarm that was cleared while it was being set. */
const log = (message) => message.includes("alarm handler canceled") || console.error(message);

/** Leaner than `fetch`, whose own work would take CPU from the server. */
export function post(url, bytes) {
  return new Promise((resolve, reject) => {
    const answer = async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      if (response.statusCode === 200) resolve(JSON.parse(text));
      else if (response.statusCode === 429)
        resolve(sleep(1000 * response.headers["retry-after"]).then(() => post(url, bytes)));
      else reject(new Error(`${response.statusCode} ${text}`));
    };
    request(url, { method: "POST", agent }, answer).on("error", reject).end(bytes);
  });
}

/** One of the Workers in ./workers, in a workerd of its own with its state on disk. */
export async function startContender(name, options) {
  return start(`export * from "./workers/${name}.ts"; export { default } from "./workers/${name}.ts";`, options);
}

export async function startTidegate(definition, { metered = false, imports = "", ...options } = {}) {
  const factory = metered
    ? 'createMeteredWorker as create } from "./workers/metered.ts"'
    : 'createWorker as create } from "tidegate/worker"';
  const source = `import { ${Object.keys(tidegate)} } from "tidegate"; import { ${factory}; ${imports}
    export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = create(${definition}); export default app;`;
  const contender = await start(source, options);
  const pipeline = pipelineAt(contender.url);
  /** Ends time, and fails the run unless the results are the expected ones. */
  async function verify(expected, numberOf = (value) => value) {
    assert.equal((await pipeline.advance("end")).status, 200);
    const totals = new Totals();
    for (const { end, value } of await pipeline.read()) totals.add({ end, value: numberOf(value) });
    assert.deepEqual(totals, expected);
  }
  return { ...contender, pipeline, verify };
}

async function start(source, { clients = CLIENTS, query = "", input = "bench", ...options } = {}) {
  const others = childProcesses();
  const server = await startWorker(await bundle(source, import.meta.dirname), { state: scratch(), log, ...options });
  const pid = childProcesses().findLast((child) => !others.includes(child));
  const url = server.url(input);
  // A crowd numbers its batches, as the client does, and shares the sources.
  const seqs = clients > CLIENTS ? new Array(clients).fill(0) : undefined;

  /** The clients post the bodies between them. The last waits until all that follows from them is done. */
  async function send(bodies) {
    // workerd may have closed connections that lay idle during the other contenders' turns.
    agent.destroy();
    let next = 0;
    const postOne = async ({ bytes, events }, client, wait) => {
      const number = seqs ? `&sender=sender-${client}&seq=${seqs[client]++}` : "";
      const address = `${url}/events?source=client-${client % CLIENTS}&wait=${wait}${number}${query}`;
      const { accepted, late = 0 } = await post(address, bytes);
      assert.deepEqual([accepted, late], [events, 0]);
    };
    const run = async (_, client) => {
      while (next < bodies.length - 1) await postOne(bodies[next++], client, false);
    };
    await Promise.all(Array.from({ length: clients }, run));
    await postOne(bodies.at(-1), 0, true);
    return bodies.reduce((total, { events }) => total + events, 0);
  }
  return { server, url, pid, send, turn: (bodies) => rateOf(pid, () => send(bodies)), stop: server.stop };
}
