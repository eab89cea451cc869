import assert from "node:assert/strict";
import { ingest } from "../../../src/ingest/ingest.ts";
import { createCaches } from "../../../src/storage/cache.ts";
import { seeded } from "../../support/random.ts";
import { Cloud } from "../cloud.ts";
import { PATIENT_MS } from "../scenario.ts";
import { persist } from "../traffic.ts";
import { Reader, watchWatermarks } from "../witnesses.ts";
import { checkJoin } from "./oracle.ts";
import { chooseScenario, definePipelines } from "./scenario.ts";

/** Far more than any run needs. An object that gets there is polling. */
const MAX_REQUESTS_TO_SETTLE = 400;

export function scenarioOf(seed) {
  return chooseScenario(seeded(seed));
}

/** The same, with deploys that change the shards of the join and of what feeds it, and its inputs' relays. */
export function rescalingScenarioOf(seed) {
  const [scenario, random] = [scenarioOf(seed), seeded(~seed)];
  const deploys = Array.from({ length: random.int(1, 3) }, () => ({
    shards: random.pick([1, 2, 3, 5]),
    inputs: scenario.inputs.map((input) => ({
      ...input,
      relays: random.pick([0, 0, 2, 3]),
      passingShards: input.passingShards && random.int(1, 4),
    })),
  }));
  return { ...scenario, deploys };
}

/** Runs one seed with two inputs, and throws if any guarantee is broken. */
export async function simulate(seed, scenario = scenarioOf(seed)) {
  const caches = createCaches(scenario.cacheBytes, scenario.cacheBytes);
  const cloud = new Cloud(definePipelines(scenario), { seed, caches });
  // Its batches are small, and would seldom be deferred.
  if (seed % 3 > 0) cloud.fewestDeferred = 1;
  watchWatermarks(cloud);
  cloud.faults = scenario.faults;
  cloud.scheduler.after(scenario.faultsEndMs, () => {
    cloud.faults = {};
  });
  const sending = scenario.inputs.flatMap(({ name, senders }) => senders.map((sender) => send(cloud, name, sender)));
  await cloud.finish(
    Promise.all([...sending, deployAll(cloud, scenario), cloud.scheduler.sleep(scenario.faultsEndMs)]),
    PATIENT_MS,
  );

  // From here on no request comes, so whatever is left must happen by alarms.
  const requests = new Map();
  cloud.onRequest = ({ name }) => {
    requests.set(name, (requests.get(name) ?? 0) + 1);
    if (requests.get(name) > MAX_REQUESTS_TO_SETTLE) cloud.violate(`${name} does not come to rest`);
  };
  await cloud.runFor(4 * PATIENT_MS);

  const readers = ["joined", "counted"].map((name) => new Reader(cloud, cloud.topology.find(name)));
  checkJoin(scenario, ...(await cloud.finish(Promise.all(readers.map((reader) => reader.readAll())))));
  const awake = [...cloud.objects.values()].filter(
    ({ alarmAt, address }) => alarmAt !== null && address.role !== "feed",
  );
  assert.deepEqual(
    awake.map(({ name }) => name),
    [],
    "alarms are left",
  );
  return { struck: cloud.struck, usage: cloud.usage() };
}

export async function simulateFirst(seeds) {
  for (let seed = 0; seed < seeds; seed++) {
    await simulate(seed).catch((cause) => {
      throw new Error(`seed ${seed} failed; replay it with: npm run simulate -- --joins --seed ${seed}`, { cause });
    });
  }
  return seeds;
}

async function deployAll(cloud, scenario) {
  const { scheduler, random } = cloud;
  for (const change of scenario.deploys ?? []) {
    await scheduler.sleep(random.int(0, 3000));
    const spread = { edgeMs: random.int(0, 500), objectsMs: random.int(0, 1000) };
    await cloud.deploy(definePipelines({ ...scenario, ...change }), spread);
  }
}

async function send(cloud, input, { name, batches }) {
  for (const [seq, { events, watermark, wait, pauseMs }] of batches.entries()) {
    await cloud.scheduler.sleep(pauseMs);
    const records = events.map((event, index) => ({ line: index + 1, event }));
    const batch = { source: name, sequence: { sender: name, seq, digest: `digest${seq}` }, records, watermark, wait };
    const post = () => persist(cloud, (runtime) => ingest(runtime, runtime.topology.find(input), batch));
    await Promise.all(cloud.random.chance(0.15) ? [post(), post()] : [post()]);
  }
}
