import { setTimeout as sleep } from "node:timers/promises";
import { METERS, OBJECT_GIGABYTES } from "../../src/support/prices.ts";
import { cpuSeconds, printTable } from "../measure.ts";
import { dollarsAMillion, startMeter } from "../meter.ts";
import { post, startTidegate } from "../workerd.ts";
import { definition, Stream } from "../workloads.ts";

const PRICE_OF_CPU_MS = 0.02;
/** Four shards, the coordinator and the feed, at 128 MB each. */
const GIGABYTES = 6 * OBJECT_GIGABYTES;
/** Alarms that guard work under way are left to ring, since clearing one costs a row. */
const SETTLE_MS = 21_000;
const IDLE_MS = 5000;

const CASES = [
  { windows: "tumbling", batch: 1000, events: 1_000_000 },
  { windows: "tumbling", batch: 1000, events: 1_000_000, numbered: true },
  { windows: "sliding", batch: 1000, events: 1_000_000 },
  { windows: "sessions", batch: 1000, events: 1_000_000 },
  { windows: "sessions", batch: 1000, events: 100_000, pauseMs: 100 },
  { windows: "tumbling", batch: 1, events: 2000 },
];

export async function cost() {
  const [rows, idling] = [[], []];
  for (const { windows, batch, events, numbered, pauseMs } of CASES) {
    const stream = new Stream();
    const tidegate = await startTidegate(definition(windows, { clients: 1 }), { clients: 1, metered: true });
    await tidegate.send(stream.warmUp(windows));
    const bodies = stream.next(events, batch);
    const [readMeter, start, cpu] = [await startMeter(tidegate), performance.now(), cpuSeconds(tidegate.pid)];
    for (const [seq, { bytes }] of bodies.entries()) {
      await post(`${tidegate.url}/events?source=client-0${numbered ? `&sender=s&seq=${seq}` : ""}`, bytes);
      if (pauseMs) await sleep(pauseMs);
    }
    const [seconds, cpuMs] = [(performance.now() - start) / 1000, 1000 * (cpuSeconds(tidegate.pid) - cpu)];
    const used = await readMeter();
    await tidegate.pipeline.call("PUT", "/sources/client-0", '{"state":"done"}');
    await tidegate.verify(stream.expected(windows));
    idling.push(usedWhenIdle(tidegate));
    rows.push({
      Windows: windows,
      Batch: `${batch.toLocaleString("en")}${numbered ? ", with `seq`" : ""}${pauseMs ? `, ${pauseMs} ms apart` : ""}`,
      "Object requests a batch": used.objectRequests / bodies.length,
      "Rows written a batch": used.rowsWritten / bodies.length,
      "Requests and rows, $": dollarsAMillion(used, events),
      "Duration, $": (seconds * GIGABYTES * METERS.duration.price) / events,
      "CPU at most, $": (cpuMs * PRICE_OF_CPU_MS) / events,
    });
  }
  for (const [index, idle] of (await Promise.all(idling)).entries()) rows[index]["Requests and rows when idle"] = idle;
  printTable("Cost of a million events", rows);
}

async function usedWhenIdle(tidegate) {
  await sleep(SETTLE_MS);
  const readMeter = await startMeter(tidegate);
  await sleep(IDLE_MS);
  const used = await readMeter();
  await tidegate.stop();
  return Object.values(used).reduce((a, b) => a + b);
}
