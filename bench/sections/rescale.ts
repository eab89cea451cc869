import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { scratch } from "../../test/support/server.ts";
import { median, printTable, quantile } from "../measure.ts";
import { post, startTidegate } from "../workerd.ts";
import { CLIENTS, definition, Stream } from "../workloads.ts";

const EVENTS_A_BATCH = 20;
const PAUSE_MS = 50;
const UNCHANGED_MS = 4000;

/** Each client posts numbered batches until `isDone`. Returns how long each took to be taken, with its retries. */
async function underLoad({ url }, stream, run, isDone) {
  const waits = [];
  let isOver = false;
  async function client(_, index) {
    for (let seq = 0; !isOver; seq++) {
      const [{ bytes }] = stream.next(EVENTS_A_BATCH, EVENTS_A_BATCH);
      const send = () =>
        post(`${url}/events?source=client-${index}&sender=${run}-${index}&seq=${seq}`, bytes).catch(async (error) => {
          assert.match(error.message, /^(429|503) /);
          await sleep(PAUSE_MS);
          return send();
        });
      const start = performance.now();
      assert.equal((await send()).accepted, EVENTS_A_BATCH);
      waits.push(performance.now() - start);
      await sleep(PAUSE_MS);
    }
  }
  const start = performance.now();
  const clients = Promise.all(Array.from({ length: CLIENTS }, client));
  do await Promise.race([sleep(500), clients]);
  while (!(await isDone(performance.now() - start)));
  const seconds = (performance.now() - start) / 1000;
  isOver = true;
  await clients;
  return { waits, seconds };
}

/** A deploy is a restart on the same storage. The first changes nothing, to show what a restart alone costs. */
export async function rescale(keys = "1000000") {
  const [stream, state, rows] = [new Stream(Number(keys)), scratch(), []];
  const deploy = (shards) => startTidegate(definition("days", { shards }), { state });
  let tidegate = await deploy(4);
  await tidegate.send(stream.history());
  for (const shards of [4, 16]) {
    await tidegate.stop();
    tidegate = await deploy(shards);
    const isDone = async (ms) =>
      (await tidegate.pipeline.status()).rescaling.length === 0 && (shards > 4 || ms > UNCHANGED_MS);
    const { waits, seconds } = await underLoad(tidegate, stream, `to-${shards}`, isDone);
    rows.push({
      Deploy: `4 to ${shards} shards`,
      "Until all has moved, s": shards > 4 ? seconds : undefined,
      Batches: waits.length,
      "Median wait, ms": median(waits),
      "p99, ms": quantile(waits, 0.99),
      "Longest, ms": Math.max(...waits),
    });
  }
  printTable(`A deploy with ${Number(keys).toLocaleString("en")} live keys, under load`, rows);
  await tidegate.verify(stream.expected("days"));
  await tidegate.stop();
  console.log("\nEvery window's sum was right.");
}
