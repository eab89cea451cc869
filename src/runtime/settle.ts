import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import { allCalls, coordinatorOf, shardAt, unavailable } from "./peers.ts";
import { shardIndexes } from "./routing.ts";
import type { Advance } from "./shard.ts";
import type { World } from "./world.ts";

/** Keeps one request within the platform's 1,000 calls. */
const MAX_CALLS = 600;

/**
 * Brings the watermark to the shards, and waits until all that follows from it can be read, in pipelines downstream
 * too. Returns the earliest event-time timer that is left in any of them.
 */
export async function settle(world: World, plan: Plan, advance: Advance, shards = shardIndexes(plan)): Promise<number> {
  let earliest = await settleShards(world, plan, advance, shards);
  for (const next of world.topology.descendantsOf(plan)) {
    const watermark = isCoordinated(next) ? (await coordinatorOf(world, next).standing()).watermark : START_OF_TIME;
    earliest = Math.min(earliest, await settleShards(world, next, { watermark }, shardIndexes(next)));
  }
  return earliest;
}

async function settleShards(world: World, plan: Plan, advance: Advance, shards: number[]): Promise<number> {
  let calls = 0;
  const timers = await allCalls(
    shards.map(async (index) => {
      while (calls++ < MAX_CALLS) {
        const { settled, earliest } = await shardAt(world, plan, index).advance({ ...advance, drain: true });
        if (settled) return earliest;
      }
      throw unavailable("windows are still closing");
    }),
  );
  return Math.min(NEVER, ...timers);
}
