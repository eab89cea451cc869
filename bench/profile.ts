// Where the isolate's time goes: npm run bench -- profile:WINDOWS,KEYS,BATCH
import { inspect } from "./inspector.ts";
import { printTable } from "./measure.ts";
import { startTidegate } from "./workerd.ts";
import { definition, Stream } from "./workloads.ts";

export async function profile(setting = "") {
  const [windows, keys = 1000, batch = 1000] = (setting || "tumbling").split(",");
  const [stream, tidegate] = [new Stream(Number(keys)), await startTidegate(definition(windows), { inspectorPort: 0 })];
  const events = keys > 10_000 ? 50_000 : Math.min(1000 * batch, 2_000_000);
  await tidegate.send([...stream.warmUp(windows), ...stream.next(events, Number(batch))]);
  const [inspector, bodies] = [await inspect(tidegate), stream.next(events, Number(batch))];
  await inspector.ask("Profiler.enable");
  await inspector.ask("Profiler.start");
  const { perSecond } = await tidegate.turn(bodies);
  const { nodes } = (await inspector.ask("Profiler.stop")).profile;
  inspector.close();
  await tidegate.stop();
  printStages(nodes, `Profile at ${Math.round(perSecond)} events a second`);
}

/** A sample belongs to the innermost of these functions on its stack. Some are there for when another is inlined. */
const STAGES = {
  "#step": "Reading the body and packing its events",
  "#wholeLines": "Reading the body and packing its events",
  read: "Reading the body and packing its events",
  packPlain: "Reading the body and packing its events",
  pieces: "Reading the body and packing its events",
  deliver: "Calls, and the runtime",
  feed: "Deferring events, and updating and encoding state",
  fireDue: "Closing windows",
  fireAlso: "Closing windows",
  commit: "Building log records and pages",
  put: "SQLite",
  stubOf: "Calls, and the runtime",
  call: "Calls, and the runtime",
  "(program)": "Calls, and the runtime",
  "(idle)": "Calls, and the runtime",
  transact: "Deferring events, and updating and encoding state",
  "(garbage collector)": "Garbage collection",
};

export function printStages(nodes, title) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const hits = {};
  const visit = ({ callFrame: { functionName }, hitCount = 0, children = [] }, outer) => {
    const stage = Object.hasOwn(STAGES, functionName) ? STAGES[functionName] : outer;
    hits[stage] = (hits[stage] ?? 0) + hitCount;
    for (const child of children) visit(byId.get(child), stage);
  };
  visit(nodes[0], "The rest");
  const total = Object.values(hits).reduce((a, b) => a + b);
  const rows = Object.entries(hits).map(([Stage, own]) => ({ Stage, "Time, %": (100 * own) / total }));
  printTable(
    `${title}, ${total} samples`,
    rows.sort((a, b) => b["Time, %"] - a["Time, %"]),
  );
}
