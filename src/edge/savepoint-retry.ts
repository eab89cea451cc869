import type { Runtime } from "../protocol/runtime.ts";

/** Shorter than a reset's wait for calls in flight, so that no call sleeps through a reset. */
const PAUSE_MS = 125;
const MAX_PAUSES = 40;
/** Half of the calls that the platform allows a request. */
const MAX_FURTHER_CALLS = 500;

/** A savepoint or the switch to other shards is mostly brief, and to fail a batch halfway would make a sender with no `seq` count it twice. */
export function retryingDuringSavepoints(runtime: Runtime): Runtime {
  return {
    ...runtime,
    async call(address, method, args) {
      const shards = runtime.topology.find(address.pipeline)?.shards ?? 1;
      const pauses = Math.min(MAX_PAUSES, Math.floor(MAX_FURTHER_CALLS / shards));
      for (let paused = 0; ; paused++) {
        const reply = await runtime.call(address, method, args);
        const isBrief = "problem" in reply && (reply.problem[2].savepoint || reply.problem[2].rescaling);
        if (!isBrief || paused === pauses) return reply;
        await runtime.sleep(PAUSE_MS);
      }
    },
  };
}
