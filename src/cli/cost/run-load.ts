import { acknowledgementIn } from "../../ingest/acknowledgement.ts";
import { ingest } from "../../ingest/ingest.ts";
import { inputOf, type Plan } from "../../pipeline/plan.ts";
import { type Pipelines, Topology } from "../../pipeline/topology.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { messageOf, show } from "../../support/errors.ts";
import { METER_NAMES, type Usage } from "../../support/prices.ts";
import { Scheduler } from "../../testing/scheduler.ts";
import type { Load } from "./load.ts";
import { MeteredRuntime } from "./metered-runtime.ts";
import { fitToLoad, madeUpEvent } from "./stand-in.ts";

export interface Measurement {
  pipeline: string;
  /** What one request costs, with its share of all that follows. */
  perRequest: Usage;
  requests: number;
}

/** The run ends with the first of these. */
const BUDGET = { requests: 15_000, events: 400_000, ms: 30 * 86_400_000 };
const LEAST_REQUESTS = 20;
/** This much of the run only warms up. */
const WARM_UP = 0.2;
/** On no boundary of the usual windows, so that a short run pays for no day's end. */
const START = Date.UTC(2026, 0, 14, 12, 7);

/** Sends the load through the pipelines in simulated time. */
export async function runLoad(pipelines: Pipelines, load: Load): Promise<Measurement> {
  const scheduler = new Scheduler(START);
  const runtime = new MeteredRuntime(new Topology(pipelines), scheduler);
  const plan = entryOf(runtime.topology, load.pipeline);
  fitToLoad(runtime.topology, load, runtime.now);
  const gapMs = load.everyMs / load.count;
  const affordable = Math.min(BUDGET.requests, BUDGET.events / load.batch, BUDGET.ms / gapMs);
  const total = Math.max(LEAST_REQUESTS, Math.floor(affordable));
  const warmUp = Math.floor(total * WARM_UP);
  let before = runtime.usage;
  for (let number = 0; number < total; number++) {
    if (number === warmUp) before = { ...runtime.usage };
    send(runtime, plan, load, number).catch(runtime.fail);
    await scheduler.runUntil(START + Math.round((number + 1) * gapMs));
    if (runtime.failures.length > 0) throw new Error(`the load cannot run: ${messageOf(runtime.failures[0])}`);
  }
  const requests = total - warmUp;
  const perRequest = METER_NAMES.map((name) => [name, (runtime.usage[name] - before[name]) / requests]);
  return { pipeline: plan.name, perRequest: Object.fromEntries(perRequest), requests };
}

function entryOf(topology: Topology, name: string | undefined): Plan {
  const entries = topology.plans.filter((plan) => !inputOf(plan));
  const [entry, ...others] = entries.filter((plan) => name === undefined || plan.name === name);
  if (entry && others.length === 0) return entry;
  const cause = entry ? "several pipelines take events" : `no pipeline ${show(name)} takes events`;
  throw new Error(`${cause}; choose with --pipeline from ${entries.map((plan) => plan.name).join(", ")}`);
}

async function send(runtime: MeteredRuntime, plan: Plan, load: Load, number: number): Promise<void> {
  const isDevice = load.who === "devices";
  const sender = `sender-${isDevice ? number % load.count : number}`;
  // A fleet larger than `maxSources` has to share them.
  const source = isDevice ? `source-${(number % load.count) % Math.ceil(plan.watermarks.maxSources / 2)}` : "web";
  const sequence = { sender, seq: isDevice ? Math.floor(number / load.count) : 0, digest: "twelve chars" };
  const event = load.event ?? madeUpEvent(runtime.topology, number);
  const records = Array.from({ length: load.batch }, (_, index) => ({ line: index + 1, event }));
  const work = (own: Runtime) => ingest(own, plan, { source, sequence, records }).catch(acknowledgementIn);
  if (load.sockets && !isDevice) runtime.openSocket();
  const { rejected, setAside, hint } = await (load.sockets
    ? runtime.message(plan, sender, work)
    : runtime.request(work));
  if (rejected[0] || setAside)
    throw new Error(`${rejected[0]?.reason ?? hint}. Give an event that the pipeline takes, with --event`);
}
