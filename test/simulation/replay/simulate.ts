import assert from "node:assert/strict";
import { reset } from "../../../src/edge/admin/reset.ts";
import { statusOf } from "../../../src/edge/monitoring/status.ts";
import { startReplay } from "../../../src/ingest/replay-control.ts";
import { createCaches } from "../../../src/storage/cache.ts";
import { seeded } from "../../support/random.ts";
import { Cloud } from "../cloud.ts";
import { operate } from "../operations.ts";
import { checkAnswers, checkChain, checkOutput } from "../oracle.ts";
import { chooseScenario, definePipelines, PATIENT_MS, withDeferral } from "../scenario.ts";
import { checkRest, sendAll, settle } from "../simulate.ts";
import { persist, writeTraffic } from "../traffic.ts";
import { Reader, WitnessSink } from "../witnesses.ts";

/** Longer than a stray call can be on its way. */
const STRAY_MS = 20_000;

/** "first" has `since`, and "other" takes the same input live. */
export function scenarioOf(seed) {
  const random = seeded(seed);
  let basics = chooseScenario(random);
  while (basics.time === "processing") basics = chooseScenario(random);
  const spread = () => ({ edgeMs: random.int(0, 2000), objectsMs: Math.floor(60_000 ** random.next()) });
  const pause = () => Math.floor(30_000 ** random.next());
  const choices = [
    () => ({ kind: "savepoint", isAbandoned: random.chance(0.3) }),
    () => ({ kind: "move", change: { shards: random.pick([1, 2, 5]), relays: random.pick([0, 2]) } }),
    () => ({
      kind: "rescale",
      change: { otherViewShards: 4, relays: random.pick([0, 2]), downstreamShards: basics.downstreamShards && 4 },
    }),
  ];
  const resets = Array.from({ length: random.pick([0, 0, 1, 2]) }, pause);
  return {
    ...withDeferral(basics, seeded(seed + 2)),
    keeps: true,
    otherViewShards: random.int(1, 3),
    clockErrorMs: random.pick([0, 0, 50, 2000]),
    /** When a deploy adds the view, unless it is there from the start. */
    added: random.chance(0.7) ? { pauseMs: pause(), spread: spread() } : undefined,
    /** The pause before each of its resets. A sink would get its results twice. */
    resets,
    sink: resets.length > 0 ? "none" : basics.sink,
    operations: random.chance(0.4) ? [{ ...random.pick(choices)(), pauseMs: pause(), spread: spread() }] : [],
  };
}

/** Runs one seed with kept events, and throws if any guarantee is broken. */
export async function simulate(seed, scenario = scenarioOf(seed)) {
  const random = seeded(~seed);
  const { senders, ledger } = writeTraffic(scenario, random);
  const sinks = scenario.sink === "none" ? [] : [{ stream: "results", sink: new WitnessSink(scenario.sink) }];
  const define = (deployed) => definePipelines(deployed, sinks);
  const first = define(scenario).filter(({ name }) => !scenario.added || name === "other");
  const caches = createCaches(scenario.cacheBytes, scenario.cacheBytes);
  const cloud = new Cloud(first, { seed: random.int(0, 2 ** 30), caches });
  cloud.clockErrorMs = scenario.clockErrorMs;
  cloud.fewestDeferred = scenario.fewestDeferred;
  for (const { sink } of sinks) sink.cloud = cloud;
  cloud.faults = scenario.faults;
  cloud.scheduler.after(scenario.faultsEndMs, () => {
    cloud.faults = {};
  });

  const readers = {};
  async function administer() {
    if (scenario.added) {
      await cloud.scheduler.sleep(scenario.added.pauseMs);
      await cloud.deploy(define(scenario), scenario.added.spread);
      await onView(cloud, startReplay);
    }
    for (const pauseMs of scenario.resets) await cloud.scheduler.sleep(pauseMs).then(() => recompute(cloud));
    for (const plan of cloud.topology.plans) readers[plan.name] = new Reader(cloud, plan);
    await operate(cloud, scenario, define, Object.values(readers));
    await cloud.scheduler.sleep(scenario.faultsEndMs);
  }
  await cloud.finish(Promise.all([administer(), sendAll(cloud, scenario, senders, ledger)]), PATIENT_MS);
  const maxRequests = 400 + 4 * ledger.size;
  await settle(cloud, maxRequests);

  const read = (reader) => cloud.finish(reader.readAll());
  const [input, other, output] = [await read(readers.input), await read(readers.other), await read(readers.first)];
  for (const view of [other, output]) {
    checkOutput(scenario, ledger, { ...view, rejected: [...view.rejected, ...input.rejected] });
  }
  checkAnswers(scenario, senders, [other]);
  if (readers.second) checkChain(scenario, ledger, output.results, await read(readers.second));
  for (const { sink } of sinks) sink.check(output.results, output.rejected);

  cloud.onRequest = () => {};
  await cloud.finish(recompute(cloud));
  await settle(cloud, maxRequests);
  const again = await read(new Reader(cloud, cloud.topology.find("first")));
  // A restore moves keys' own clocks on by the time that it took, which the kept events know nothing of.
  const isMoved = scenario.operations[0]?.kind === "move" && scenario.scope === "key";
  if (isMoved) checkOutput(scenario, ledger, { ...again, rejected: [...again.rejected, ...input.rejected] });
  else assert.deepEqual(contentOf(again), contentOf(output), "a reset gives other results");
  await checkRest(cloud, scenario);
  return { struck: cloud.struck, usage: cloud.usage() };
}

export async function simulateFirst(seeds) {
  for (let seed = 0; seed < seeds; seed++) {
    await simulate(seed).catch((cause) => {
      throw new Error(`seed ${seed} failed; replay it with: npm run simulate -- --kept --seed ${seed}`, { cause });
    });
  }
  return seeds;
}

function onView(cloud, work) {
  return persist(cloud, (runtime) => work(runtime, runtime.topology.find("first")));
}

/** Senders go on. So do faults, except during the reset itself, and in a chain for as long as a stray result may last. */
async function recompute(cloud) {
  const { faults } = cloud;
  cloud.faults = {};
  await cloud.scheduler.sleep(cloud.topology.find("second") ? STRAY_MS : 0);
  await onView(cloud, (runtime, view) => reset(runtime, view, { chain: true }));
  cloud.faults = faults;
  cloud.scheduler.after(STRAY_MS, () => {
    cloud.faults = {};
  });
  await cloud.scheduler.sleep(STRAY_MS);
  const { replay } = await onView(cloud, statusOf);
  if (/reset the view again/.test(replay.problem)) await recompute(cloud);
}

function contentOf({ results, late, rejected }) {
  const items = [...results, ...late, ...rejected.filter(({ sink }) => !sink)];
  return items.map(({ id: _id, ...item }) => JSON.stringify(item)).sort();
}
