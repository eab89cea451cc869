import assert from "node:assert/strict";
import { advance, updateSource } from "../../src/ingest/time-control.ts";
import { coordinatorOf } from "../../src/protocol/calls.ts";
import { createCaches } from "../../src/storage/cache.ts";
import { END_OF_TIME } from "../../src/time/clock.ts";
import { seeded } from "../support/random.ts";
import { Cloud } from "./cloud.ts";
import { chooseOperations, operate } from "./operations.ts";
import { checkAnswers, checkChain, checkMembers, checkOutput } from "./oracle.ts";
import { checkRescaled, withRescales } from "./rescales.ts";
import {
  chooseExtras,
  chooseScenario,
  definePipelines,
  MAX_LAG_MS,
  PATIENT_MS,
  postedName,
  sourceOf,
  withDeferral,
  withSharing,
} from "./scenario.ts";
import { PAST_EVERY_WINDOW, persist, runSender, writeTraffic } from "./traffic.ts";
import { askForWatermark, Reader, WitnessSink, watchWatermarks } from "./witnesses.ts";

const DAY_MS = 86_400_000;
/** Far more than any run needs. An object that gets there is polling. */
const MAX_REQUESTS_TO_SETTLE = 400;

/** With an aggregate of the user's, so that no event is deferred. */
export function directScenarioOf(seed) {
  const [basics, random] = [chooseScenario(seeded(seed)), seeded(~seed)];
  const scenario = { ...basics, ...chooseExtras(basics, random) };
  return { ...scenario, operations: chooseOperations(scenario, random) };
}

export function scenarioOf(seed) {
  return withSharing(withDeferral(directScenarioOf(seed), seeded(seed + 2)), seeded(seed + 3));
}

export function rescalingScenarioOf(seed) {
  return withRescales(scenarioOf(seed), seeded(seed + 1));
}

/** Runs one seed, and throws if any guarantee is broken. Returns what happened, which is the same on every run. */
export async function simulate(seed, scenario = scenarioOf(seed)) {
  const random = seeded(seed);
  // The traffic goes on from the numbers that chose the basics, so that further extras change no seed's traffic.
  chooseScenario(random);
  const { senders, ledger } = writeTraffic(scenario, random);
  const streams = scenario.sink === "none" ? [] : ["results", "late"];
  const sinks = streams.map((stream) => ({ stream, sink: new WitnessSink(scenario.sink) }));
  const caches = createCaches(scenario.cacheBytes, scenario.cacheBytes);
  const define = (deployed) => definePipelines(deployed, sinks);
  const cloud = new Cloud(define(scenario), { seed: random.int(0, 2 ** 30), caches });
  cloud.clockErrorMs = scenario.clockErrorMs;
  cloud.fewestDeferred = scenario.fewestDeferred;
  cloud.sharing = scenario.sharing;
  for (const { sink } of sinks) sink.cloud = cloud;
  const readers = cloud.topology.plans.map((plan) => new Reader(cloud, plan));
  watchWatermarks(cloud);

  cloud.faults = scenario.faults;
  cloud.scheduler.after(scenario.faultsEndMs, () => {
    cloud.faults = {};
  });
  const running = [
    operate(cloud, scenario, define, readers),
    sendAll(cloud, scenario, senders, ledger),
    lookOn(cloud, readers),
  ];
  const [runningSince] = await cloud.finish(Promise.all(running), PATIENT_MS);
  if (scenario.wrongClock) await cloud.finish(checkNotHeldBack(cloud, scenario));
  // Where each key has its own clock, an event's window fires and expires by alarms of its own.
  await settle(cloud, MAX_REQUESTS_TO_SETTLE + (scenario.scope === "key" ? 2 * ledger.size : 0));

  const streamsOf = await cloud.finish(Promise.all(readers.map((reader) => reader.readAll())));
  const byName = Object.fromEntries(cloud.topology.plans.map(({ name }, index) => [name, streamsOf[index]]));
  const { first: output, second: downstream, other, input } = byName;
  const views = other ? [output, other] : [output];
  for (const view of views) {
    const results = scenario.members ? checkMembers(view.results, ledger, runningSince) : view.results;
    checkOutput(scenario, ledger, { ...view, results, rejected: [...view.rejected, ...(input?.rejected ?? [])] });
  }
  checkAnswers(scenario, senders, views);
  if (downstream) checkChain(scenario, ledger, output.results, downstream);
  for (const { stream, sink } of sinks) sink.check(output[stream], output.rejected);
  if (scenario.operations.length > 0 && scenario.operations.every(({ kind }) => kind === "rescale"))
    await checkRescaled(cloud, byName);
  await checkRest(cloud, scenario);
  return { output, downstream, struck: cloud.struck, usage: cloud.usage() };
}

/** Runs the first seeds, up to the first that fails. Returns the kinds of fault that struck. */
export async function simulateFirst(seeds) {
  const struck = new Set();
  for (let seed = 0; seed < seeds; seed++) {
    const run = await simulate(seed).catch((cause) => {
      throw new Error(`seed ${seed} failed; replay it with: npm run simulate -- --seed ${seed}`, { cause });
    });
    for (const fault of Object.keys(run.struck)) struck.add(fault);
  }
  return struck;
}

export async function simulateRescales(seeds) {
  for (let seed = 0; seed < seeds; seed++) {
    await simulate(seed, rescalingScenarioOf(seed)).catch((cause) => {
      throw new Error(`seed ${seed} failed; replay it with: npm run simulate -- --rescales --seed ${seed}`, { cause });
    });
  }
  return seeds;
}

export async function sendAll(cloud, scenario, senders, ledger) {
  await Promise.all(senders.map((sender) => runSender(cloud, scenario, sender, ledger)));
  if (scenario.ending !== "advance") return;
  await persist(cloud, (runtime) => advance(runtime, runtime.topology.find(postedName(scenario)), END_OF_TIME));
}

/** Long before a source with a wrong clock goes idle, the others' watermarks must count. */
async function checkNotHeldBack(cloud, scenario) {
  const plan = cloud.topology.find(postedName(scenario));
  const lead = { source: sourceOf(scenario, 0), watermark: PAST_EVERY_WINDOW + MAX_LAG_MS };
  if (scenario.wrongClock === "slow") await persist(cloud, (runtime) => updateSource(runtime, plan, lead, false));
  await cloud.scheduler.sleep(PATIENT_MS / 4);
  const { watermark } = await persist(cloud, (runtime) => coordinatorOf(runtime, plan).standing());
  assert.ok(watermark >= PAST_EVERY_WINDOW, `a clock that is ${scenario.wrongClock} holds the watermark`);
}

/** It only reads, so it cannot make up for a wake-up that was lost. */
async function lookOn(cloud, readers) {
  const { random } = cloud;
  while (Object.keys(cloud.faults).length > 0) {
    await askForWatermark(cloud);
    await random.pick(readers).readPage(random.pick(["results", "results", "late"]), random.int(1, 5));
    await cloud.scheduler.sleep(random.int(0, 3000));
  }
}

/** From here on no request comes, so whatever is left must happen by alarms. */
export async function settle(cloud, maxRequests) {
  const requests = new Map();
  cloud.onRequest = ({ name }) => {
    requests.set(name, (requests.get(name) ?? 0) + 1);
    if (requests.get(name) > maxRequests) cloud.violate(`${name} does not come to rest`);
  };
  await cloud.runFor(3 * PATIENT_MS);
}

/** Only retention may keep an alarm: the feed's, that of kept events and that of keys' own watermarks. Then that ends too. */
export async function checkRest(cloud, { scope, keeps }) {
  const withAlarms = () => [...cloud.objects.values()].filter(({ alarmAt }) => alarmAt !== null);
  for (const { name, address, alarmAt } of withAlarms()) {
    const retains =
      address.role === "feed" || (address.role === "shard" && scope === "key") || (keeps && name === "input/shard/0");
    assert.ok(retains && alarmAt > cloud.scheduler.now + DAY_MS, `${name} has an alarm left`);
  }
  await cloud.runFor(401 * DAY_MS);
  assert.deepEqual(
    withAlarms().map(({ name }) => name),
    [],
    "alarms are left after retention",
  );
}
