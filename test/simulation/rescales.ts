// Deploys that change shards and relays while senders send.
import assert from "node:assert/strict";
import { statusOf } from "../../src/edge/monitoring/status.ts";
import { persist } from "./traffic.ts";

/** Half of them are followed by a second deploy, which may come while the first spreads or its state moves. */
export function chooseRescale({ downstreamShards, otherViewShards }, random) {
  const counts = () => ({
    ...(random.chance(0.85) && { shards: random.pick([1, 2, 3, 4, 7]) }),
    ...(random.chance(0.5) && { relays: random.pick([0, 0, 1, 2, 3]) }),
    ...(downstreamShards > 0 && random.chance(0.5) && { downstreamShards: random.int(1, 4) }),
    ...(otherViewShards > 0 && random.chance(0.5) && { otherViewShards: random.int(1, 4) }),
  });
  const second = { change: counts(), afterSpreadMs: random.pick([-1, 1]) * Math.floor(2000 ** random.next()) };
  return { kind: "rescale", change: counts(), second: random.chance(0.5) ? second : undefined };
}

export async function rescale(cloud, { change, second, spread }, deploy) {
  const first = deploy(change, spread);
  if (second) {
    await cloud.scheduler.sleep(Math.max(1, spread.objectsMs + second.afterSpreadMs));
    await deploy(second.change, spread);
  }
  await first;
}

/** The scenario with only such deploys, quick enough to fall among its batches. Some also change the lateness. */
export function withRescales(scenario, random) {
  const operations = Array.from({ length: random.int(1, 4) }, () => ({
    ...chooseRescale(scenario, random),
    pauseMs: random.int(0, 3000),
    spread: { edgeMs: Math.floor(1000 ** random.next()), objectsMs: Math.floor(3000 ** random.next()) },
  }));
  for (const { change } of operations) {
    if (scenario.time === "event" && random.chance(0.15)) change.latenessMs = random.pick([0, 1500, 6000]);
  }
  return { ...scenario, operations };
}

/** Every move has ended, no result is missing from the totals, and objects that are not needed store nothing. */
export async function checkRescaled(cloud, streamsByName) {
  for (const plan of cloud.topology.plans) {
    const ask = () => cloud.finish(persist(cloud, (runtime) => statusOf(runtime, plan)));
    // State that nothing has asked for since the deploy is still where it was.
    await ask();
    await cloud.runFor(700_000);
    const { rescaling, counts } = await ask();
    assert.deepEqual(rescaling, [], `a move of ${plan.name} has not ended`);
    const { results, late, rejected } = streamsByName[plan.name];
    const lengths = [results.length, rejected.filter(({ sink }) => !sink).length, ...(plan.views ? [] : [late.length])];
    const totals = [counts.results, counts.rejected, ...(plan.views ? [] : [counts.late])];
    assert.deepEqual(totals, lengths, `the totals of ${plan.name}`);
  }
  for (const { address, name, storedBytes } of cloud.objects.values()) {
    const plan = cloud.topology.find(address.pipeline);
    const needed = { shard: plan.shards, relay: plan.relays, mover: 0 }[address.role] ?? Infinity;
    assert.ok(address.index < needed || storedBytes === 0, `${name} has not been deleted`);
  }
}
