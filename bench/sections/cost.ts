import { setTimeout as sleep } from "node:timers/promises";
import { cpuSeconds, printTable } from "../measure.ts";
import { post, startTidegate } from "../workerd.ts";
import { definition, Stream } from "../workloads.ts";

/** Dollars for a million of each, beyond what the paid plan includes. */
const PRICES = { workerRequests: 0.3, objectRequests: 0.15, rowsWritten: 1, rowsRead: 0.001 };
const PRICE_OF_CPU_MS = 0.02;
const PRICE_OF_GB_SECONDS = 12.5;
/** Four shards, the coordinator and the feed, at 128 MB each. */
const GIGABYTES = 6 * 0.128;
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
  const rows = [];
  for (const { windows, batch, events, numbered, pauseMs } of CASES) {
    const stream = new Stream();
    const tidegate = await startTidegate(definition(windows, { clients: 1 }), { clients: 1, metered: true });
    const readMeter = async () => (await fetch(`${tidegate.server.origin}/meter`)).json();
    const since = async (before) =>
      Object.fromEntries(Object.entries(await readMeter()).map(([name, count]) => [name, count - before[name]]));
    await tidegate.send(stream.warmUp(windows));
    const bodies = stream.next(events, batch);
    const [before, start, cpu] = [await readMeter(), performance.now(), cpuSeconds(tidegate.pid)];
    for (const [seq, { bytes }] of bodies.entries()) {
      await post(`${tidegate.url}/events?source=client-0${numbered ? `&sender=s&seq=${seq}` : ""}`, bytes);
      if (pauseMs) await sleep(pauseMs);
    }
    const [seconds, cpuMs] = [(performance.now() - start) / 1000, 1000 * (cpuSeconds(tidegate.pid) - cpu)];
    const used = await since(before);
    await tidegate.pipeline.call("PUT", "/sources/client-0", '{"state":"done"}');
    await tidegate.verify(stream.expected(windows));
    await sleep(200);
    const settled = await readMeter();
    await sleep(IDLE_MS);
    const idle = Object.values(await since(settled)).reduce((a, b) => a + b);
    await tidegate.stop();
    rows.push({
      Windows: windows,
      Batch: `${batch.toLocaleString("en")}${numbered ? ", with `seq`" : ""}${pauseMs ? `, ${pauseMs} ms apart` : ""}`,
      "Object requests a batch": used.objectRequests / bodies.length,
      "Rows written a batch": used.rowsWritten / bodies.length,
      "Requests and rows, $":
        Object.entries(PRICES).reduce((total, [name, price]) => total + used[name] * price, 0) / events,
      "Duration, $": (seconds * GIGABYTES * PRICE_OF_GB_SECONDS) / events,
      "CPU at most, $": (cpuMs * PRICE_OF_CPU_MS) / events,
      "Requests and rows when idle": idle,
    });
  }
  printTable("Cost of a million events", rows);
}
