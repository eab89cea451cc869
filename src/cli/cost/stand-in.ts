import type { Plan } from "../../pipeline/plan.ts";
import type { Topology } from "../../pipeline/topology.ts";
import type { Load } from "./load.ts";

/**
 * Fits the pipelines to a load that knows nothing of their events: each is dated now, and takes the next of the load's
 * keys. Sinks take what they are given and send it nowhere. Windows, functions and options stay as they are.
 */
export function fitToLoad(topology: Topology, load: Load, now: () => number): void {
  for (const plan of topology.plans) {
    const sinks: Plan["sinks"] = plan.sinks.map((each) => ({ ...each, sink: { name: each.sink.name, deliver() {} } }));
    Object.assign(plan, { sinks }, plan.upstream ? {} : readingFor(plan, load, now));
  }
}

/** With a number in each field that a pipeline reads by name. */
export function madeUpEvent(topology: Topology, number: number): unknown {
  const fields = topology.plans.flatMap((plan) => (plan.upstream ? [] : plan.fields));
  return Object.fromEntries(fields.map((field) => [field, number]));
}

function readingFor({ time, keyOf, deduplicate }: Plan, load: Load, now: () => number): Partial<Plan> {
  let [keyed, identified] = [0, 0];
  // One sender's batch is of one key, unless there are more keys than senders.
  const run = load.who === "visitors" || load.keys <= load.count ? load.batch : 1;
  const unchecked = { schema: undefined, enrich: undefined, stepsBefore: [], stepsBetween: [], stepsAfter: [] };
  return {
    ...(load.event === undefined && unchecked),
    time: { ...time, timestampOf: time.timestampOf && now },
    keyOf: keyOf && (() => `key-${Math.floor(keyed++ / run) % load.keys}`),
    deduplicate: deduplicate && { ...deduplicate, idOf: () => `id-${identified++}` },
  };
}
