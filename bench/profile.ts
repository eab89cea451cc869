// Where the isolate's time goes: npm run bench -- profile:WINDOWS,KEYS,BATCH
import { inspect } from "./inspector.ts";
import { printTable } from "./measure.ts";
import { startTidegate } from "./workerd.ts";
import { definition, Stream } from "./workloads.ts";

export async function profile(setting = "") {
  const [windows, keys = 1000, batch = 1000] = (setting || "tumbling").split(",");
  const [stream, tidegate] = [new Stream(Number(keys)), await startTidegate(definition(windows), { inspectorPort: 0 })];
  const events = keys > 10_000 ? 50_000 : Math.min(300 * batch, 1_000_000);
  await tidegate.send([...stream.warmUp(windows), ...stream.next(events, Number(batch))]);
  const [inspector, bodies] = [await inspect(tidegate), stream.next(events, Number(batch))];
  await inspector.ask("Profiler.enable");
  await inspector.ask("Profiler.start");
  const { perSecond } = await tidegate.turn(bodies);
  const { nodes } = (await inspector.ask("Profiler.stop")).profile;
  inspector.close();
  await tidegate.stop();
  const samples = Object.entries(
    Object.groupBy(nodes, ({ callFrame }) => callFrame.functionName || `line ${callFrame.lineNumber}`),
  )
    .map(([name, own]) => [name, own.reduce((total, { hitCount = 0 }) => total + hitCount, 0)])
    .sort((a, b) => b[1] - a[1]);
  const total = samples.reduce((sum, [, hits]) => sum + hits, 0);
  const rows = samples.slice(0, 25).map(([name, hits]) => ({ Function: name, "Own time, %": (100 * hits) / total }));
  printTable(`Profile at ${Math.round(perSecond)} events a second, ${total} samples`, rows);
}
