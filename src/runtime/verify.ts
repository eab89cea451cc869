import { fingerprintOf } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { coordinatorOf } from "./peers.ts";
import type { World } from "./world.ts";

/**
 * Asks the coordinator, once for each isolate, whether the stored state fits this definition. Shards check their
 * own, but one that a deploy has just added has none, and would take events that belong elsewhere.
 */
export async function verify(world: World, plan: Plan): Promise<void> {
  if (world.notes.verified.has(plan.name)) return;
  await coordinatorOf(world, plan).verify(fingerprintOf(plan));
  world.notes.verified.add(plan.name);
}
