import type { Plan } from "../pipeline/plan.ts";
import type { World } from "../runtime/world.ts";

/** Shorter than a reset's lull, so that no call sleeps through a reset. */
const PAUSE_MS = 125;
const MAX_PAUSES = 40;
/** Half of the calls that the platform allows a request. */
const MAX_FURTHER_CALLS = 500;

/** A savepoint is mostly brief, and to fail a batch halfway would make a sender with no `seq` count it twice. */
export function waitingOutSavepoints(world: World, { shards }: Plan): World {
  const pauses = Math.min(MAX_PAUSES, Math.floor(MAX_FURTHER_CALLS / shards));
  return {
    ...world,
    async call(address, method, args) {
      for (let paused = 0; ; paused++) {
        const reply = await world.call(address, method, args);
        if (!("problem" in reply && reply.problem[2].savepoint) || paused === pauses) return reply;
        await world.sleep(PAUSE_MS);
      }
    },
  };
}
