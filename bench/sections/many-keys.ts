// One shard with ten million keys. Filling it takes minutes, so `keys:FOLDER` and `closing:FOLDER` keep it there.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { hashText } from "../../src/support/hash.ts";
import { seeded } from "../../test/support/random.ts";
import { scratch } from "../../test/support/server.ts";
import { inspect } from "../inspector.ts";
import { cpuSeconds, median, printTable, ratio, takeTurns } from "../measure.ts";
import { dollarsAMillion, startMeter } from "../meter.ts";
import { post, startTidegate } from "../workerd.ts";
import { bodiesOf, definition } from "../workloads.ts";
import { collectionsIn, liveHeap, SMALL_HEAP } from "./state.ts";

const [MANY, FEW] = [10_000_000, 100_000];
/** Random events after the filling, as a share of the keys: enough for every page to have had its turn. */
const WARM_UP = 0.25;
const EVENTS_A_TURN = 120_000;
const CHECKED_KEYS = 20;

let ownFolder: string;

const bodiesFor = (keys, batch) =>
  bodiesOf(
    Array.from(keys, (key) => `{"k":"key-${key}","t":1700000000000,"v":${1 + (key % 99)}}`),
    batch,
  );
const randomKeys = (random, keys, count) => Array.from({ length: count }, () => random.int(0, keys - 1));

/** In the order in which they are stored, which is the quickest to fill. */
function inStoredOrder(keys) {
  const packed = Float64Array.from({ length: keys }, (_, key) => (hashText(`key-${key}`) >>> 4) * 2 ** 24 + key);
  return packed.sort().map((each) => each % 2 ** 24);
}

async function start(state) {
  const log = [];
  process.env.MINIFLARE_WORKERD_V8_FLAGS = SMALL_HEAP;
  const options = { state, metered: true, inspectorPort: 0, log: (line) => log.push(line) };
  const tidegate = await startTidegate(definition("days", { shards: 1 }), options);
  delete process.env.MINIFLARE_WORKERD_V8_FLAGS;
  return { ...tidegate, log };
}

/** It goes on from where an earlier run stopped. */
async function filled(keys, folder) {
  const tidegate = await start(`${folder}/${keys}`);
  let { events } = (await tidegate.pipeline.status()).counts;
  const [random, order] = [seeded(events), events < keys && inStoredOrder(keys)];
  for (; events < keys * (1 + WARM_UP); events += 10_000) {
    const next = events < keys ? order.subarray(events, events + 10_000) : randomKeys(random, keys, 10_000);
    await tidegate.send(bodiesFor(next, 10_000));
  }
  return { ...tidegate, keys, random };
}

async function sumOf({ pipeline }, key) {
  return (await pipeline.call("GET", `/windows?key=key-${key}`)).json.items[0].value;
}

/** A turn fails unless some of its keys have risen by what it sent them. */
async function turn(shard) {
  const keys = randomKeys(shard.random, shard.keys, EVENTS_A_TURN);
  const checked = keys.slice(0, CHECKED_KEYS);
  const sums = () => Promise.all(checked.map((key) => sumOf(shard, key)));
  const [before, usedSince] = [await sums(), await startMeter(shard)];
  const rate = await shard.turn(bodiesFor(keys, 1000));
  const used = await usedSince();
  const added = (key) => keys.filter((other) => other === key).length * (1 + (key % 99));
  assert.deepEqual(
    await sums(),
    checked.map((key, index) => before[index] + added(key)),
  );
  return { ...rate, ...used, dollars: dollarsAMillion(used, EVENTS_A_TURN) };
}

async function wake(shard) {
  await shard.send(bodiesFor(randomKeys(shard.random, shard.keys, 2000), 500));
  const [{ bytes }] = bodiesFor(randomKeys(shard.random, shard.keys, 1), 1);
  await shard.server.miniflare.unsafeEvictDurableObject("tidegate", "WindowShard", { name: "bench/shard/0" });
  const began = performance.now();
  assert.equal((await post(`${shard.url}/events?source=client-0`, bytes)).accepted, 1);
  return performance.now() - began;
}

export async function manyKeys(folder) {
  ownFolder ??= scratch();
  const shards = [await filled(MANY, folder ?? ownFolder), await filled(FEW, folder ?? ownFolder)];
  const measured = await takeTurns(shards.map((shard) => () => turn(shard)));
  const heaps = [];
  for (const shard of shards) {
    const inspector = await inspect(shard);
    heaps.push(await liveHeap(inspector));
    inspector.close();
  }
  const wakes = await takeTurns(shards.map((shard) => () => wake(shard)));
  const rows = [];
  for (const [index, shard] of shards.entries()) {
    assert.equal((await shard.pipeline.status()).counts.openWindows, shard.keys);
    await shard.stop();
    const turns = measured[index];
    const mean = (name) => turns.reduce((sum, each) => sum + each[name], 0) / turns.length;
    rows.push({
      Keys: shard.keys,
      "µs an event": 1e6 / median(turns.map(({ perSecond }) => perSecond)),
      "Of CPU": 1e6 / median(turns.map(({ perCpuSecond }) => perCpuSecond)),
      "Rows written a batch": (1000 * mean("rowsWritten")) / EVENTS_A_TURN,
      "Rows read a batch": (1000 * mean("rowsRead")) / EVENTS_A_TURN,
      "$ a billion events": 1000 * mean("dollars"),
      "Live heap, MB": heaps[index],
      "Waking, ms": median(wakes[index]),
    });
  }
  printTable("One shard, with random keys in batches of 1,000", rows);
  const [many, few] = measured;
  printTable("Ten million keys, as a multiple of a hundred thousand", [
    { Time: ratio(few, many), CPU: ratio(few, many, "perCpuSecond"), Price: ratio(many, few, "dollars") },
  ]);
}

/** It closes the windows of a copy, so the folder can be used again. */
export async function closing(folder) {
  ownFolder ??= scratch();
  await (await filled(MANY, folder ?? ownFolder)).stop();
  const copy = scratch();
  cpSync(`${folder ?? ownFolder}/${MANY}`, copy, { recursive: true });
  const shard = await start(copy);
  const ending = await shard.pipeline.advance("end").catch(() => {});
  let { counts, outboxBytes } = await shard.pipeline.status();
  while (counts.openWindows > 0 || outboxBytes > 0) {
    await sleep(2000);
    ({ counts, outboxBytes } = await shard.pipeline.status());
  }
  const seconds = cpuSeconds(shard.pid);
  await shard.stop();
  assert.equal(counts.results, MANY, ending?.text);
  const most = (when) => collectionsIn(shard.log).reduce((most, sizes) => Math.max(most, sizes[when]), 0);
  printTable("Closing ten million windows", [
    {
      "µs of CPU a window": (1e6 * seconds) / MANY,
      "Most before a collection, MB": most("before"),
      "Most after one, MB": most("after"),
    },
  ]);
}
