import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "../inspector.ts";
import { median, printTable, ratio, takeTurns } from "../measure.ts";
import { post, startTidegate } from "../workerd.ts";
import { definition, Stream } from "../workloads.ts";

/** With no limit V8 lets garbage pile up, and the peak would say nothing of what is needed. */
export const SMALL_HEAP = "--max-old-space-size=96 --trace-gc";
const SUM_OF_EVENTS = ".process((events) => { let total = 0; for (const { v } of events) total += v; return total; })";

/** The JavaScript heap before and after each collection, in MB, from the lines that V8 traces. */
export function collectionsIn(log) {
  const megabytes = (mebibytes) => (Number(mebibytes) * 2 ** 20) / 1e6;
  const sizes = log.join("\n").matchAll(/([\d.]+) \([\d.]+\) -> ([\d.]+) \([\d.]+\) MB/g);
  return Array.from(sizes, ([, before, after]) => ({ before: megabytes(before), after: megabytes(after) }));
}

export async function liveHeap(inspector) {
  // workerd does not answer `collectGarbage`, but a snapshot collects too.
  await inspector.ask("HeapProfiler.takeHeapSnapshot");
  return inspector.heapMegabytes();
}

async function filled(keys, fill, options) {
  const [stream, log] = [new Stream(keys), []];
  const tidegate = await startTidegate(definition("days", options), {
    inspectorPort: 0,
    log: (line) => log.push(line),
  });
  await tidegate.send(fill(stream));
  return { stream, tidegate, log };
}

export async function state() {
  process.env.MINIFLARE_WORKERD_V8_FLAGS = SMALL_HEAP;
  const cases = [
    ["1,000,000 live keys", 50_000, (share) => filled(1_000_000 * share, (stream) => stream.history())],
    [
      "1,000,000 raw events in one window",
      10_000,
      (share) => filled(1, (stream) => stream.next(1_000_000 * share, 10_000), { ending: SUM_OF_EVENTS }),
    ],
  ];
  const rows = [];
  for (const [name, events, start] of cases) {
    const sizes = [await start(1), await start(0.1)];
    const [whole, tenth] = await takeTurns(
      sizes.map(
        ({ stream, tidegate }) =>
          () =>
            tidegate.turn(stream.next(events, 1000)),
      ),
    );
    for (const [index, { stream, tidegate, log }] of sizes.entries()) {
      const inspector = await inspect(tidegate);
      const live = await liveHeap(inspector);
      inspector.close();
      log.length = 0;
      await tidegate.pipeline.advance("end");
      await sleep(100);
      const collections = collectionsIn(log);
      const most = (when) =>
        collections.length > 0 ? Math.max(...collections.map((sizes) => sizes[when])) : undefined;
      await tidegate.verify(stream.expected("days"));
      await tidegate.stop();
      rows.push({
        State: index === 0 ? name : "a tenth of that",
        "µs an event": 1e6 / median([whole, tenth][index].map(({ perSecond }) => perSecond)),
        "Times that at a tenth": index === 0 ? ratio(tenth, whole) : undefined,
        "Live heap, MB": live,
        "Collections while all close": collections.length,
        "Most before one, MB": most("before"),
        "Most after one, MB": most("after"),
      });
    }
  }
  delete process.env.MINIFLARE_WORKERD_V8_FLAGS;
  printTable("Large state, with all four shards in one isolate", rows);
}

/** Each turn first moves the log on, so that the rounds meet it at different lengths. */
export async function waking() {
  const oneShard = (keys) => filled(keys, (stream) => stream.history(), { shards: 1 });
  const shards = [await oneShard(250_000), await oneShard(1)];
  const turns = shards.map(({ stream, tidegate }) => async () => {
    await tidegate.send(stream.next(2000, 500));
    const [{ bytes }] = stream.next(1, 1);
    await tidegate.server.miniflare.unsafeEvictDurableObject("tidegate", "WindowShard", { name: "bench/shard/0" });
    const start = performance.now();
    assert.equal((await post(`${tidegate.url}/events?source=client-0`, bytes)).accepted, 1);
    return { ms: performance.now() - start };
  });
  const rounds = [await takeTurns(turns), await takeTurns(turns), await takeTurns(turns)];
  const [full, empty] = [0, 1].map((index) => rounds.flatMap((measured) => measured[index]));
  for (const { stream, tidegate } of shards) {
    await tidegate.verify(stream.expected("days"));
    await tidegate.stop();
  }
  const ms = (measured) => median(measured.map((round) => round.ms));
  printTable("A shard's first answer after eviction", [
    { "250,000 keys, ms": ms(full), "One key, ms": ms(empty), Ratio: ratio(full, empty, "ms") },
  ]);
}
