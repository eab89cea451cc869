import { isUnfitElsewhere } from "../pipeline/fingerprint.ts";
import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import { allCalls, coordinatorOf, shardAt, unavailable } from "./peers.ts";
import { shardIndexes } from "./routing.ts";
import type { Advance, Advanced } from "./shard.ts";
import { verify } from "./verify.ts";
import type { World } from "./world.ts";

/** Beyond one call to each shard, over the whole chain. It keeps a request within the platform's 1,000 calls. */
const MAX_FURTHER_CALLS = 400;
/** While time runs on by itself, a shard with a full outbox is brought the watermark this often. */
export const STALLED_STEP_MS = 60_000;

/**
 * Brings the watermark to the shards, and waits until all that follows from it can be read, in pipelines downstream
 * too. Returns the watermark of `plan` at which the next event-time timer of any of them comes due.
 */
export function settle(world: World, plan: Plan, advance: Advance, shards = shardIndexes(plan)): Promise<number> {
  let furtherCalls = 0;

  async function settleShard(stage: Plan, index: number, step: Advance): Promise<Advanced> {
    for (;;) {
      const reply = await shardAt(world, stage, index).advance({ ...step, drain: true });
      if (reply.settled) return reply;
      if (++furtherCalls > MAX_FURTHER_CALLS) throw unavailable("windows are still closing");
    }
  }

  async function settleFrom(stage: Plan, step: Advance, indexes: number[]): Promise<number> {
    const replies = await allCalls(indexes.map((index) => settleShard(stage, index, step)));
    let earliest = Math.min(NEVER, ...replies.map((reply) => reply.earliest));
    // A stalled shard passes no watermark on, so asking again at once would fire nothing downstream.
    const soonest = replies.some(({ stalled }) => stalled) ? step.watermark + STALLED_STEP_MS : START_OF_TIME;
    for (const next of world.topology.downstreamOf(stage)) {
      // One that no longer fits its state holds up no other. Its share waits in the outbox.
      const downstream = await settleNext(next, step).catch((error) => {
        if (!isUnfitElsewhere(error, stage.name)) throw error;
        return step.watermark + STALLED_STEP_MS;
      });
      earliest = Math.min(earliest, Math.max(soonest, downstream + holdBackMs(stage)));
    }
    return earliest;
  }

  async function settleNext(next: Plan, { patient }: Advance): Promise<number> {
    if (!isCoordinated(next)) await verify(world, next);
    const watermark = isCoordinated(next) ? (await coordinatorOf(world, next).standing()).watermark : START_OF_TIME;
    return settleFrom(next, { watermark, patient }, shardIndexes(next));
  }

  return settleFrom(plan, advance, shards);
}

/** How far the watermark passed downstream trails: final results come out late, yet are dated at their window's end. */
export function holdBackMs({ operation }: Plan): number {
  return operation.type === "window" && operation.emit === "final" ? operation.latenessMs : 0;
}
