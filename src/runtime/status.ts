import type { Plan } from "../pipeline/plan.ts";
import { orNull } from "../time/clock.ts";
import { allCalls, coordinatorOf, shardAt } from "./peers.ts";
import { shardIndexes } from "./routing.ts";
import type { World } from "./world.ts";

export async function statusOf(world: World, plan: Plan) {
  const coordinator = await coordinatorOf(world, plan).status();
  const shards = await allCalls(shardIndexes(plan).map((index) => shardAt(world, plan, index).status()));
  return {
    name: plan.name,
    watermark: orNull(coordinator.watermark),
    heldBy: coordinator.holder?.id ?? null,
    sources: coordinator.sources.map(({ id, state, watermark }) => ({ id, state, watermark: orNull(watermark) })),
    openWindows: shards.reduce((total, { counts }) => total + counts.openWindows, 0),
  };
}
