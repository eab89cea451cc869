import { isUnfitElsewhere } from "../pipeline/fingerprint.ts";
import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import { allCalls, coordinatorOf, shardAt, unavailable, verify } from "./calls.ts";
import { shardIndexes } from "./key-groups.ts";
import type { Runtime } from "./runtime.ts";
import type { Advance, AdvanceReply } from "./shard-api.ts";

/** Beyond one call to each shard, over the whole chain. It keeps a request within the platform's 1,000 calls. */
const MAX_FURTHER_CALLS = 400;
/** While the watermark follows the wall clock, a shard with a full outbox is sent the watermark this often. */
export const STALLED_STEP_MS = 60_000;

/**
 * Sends the watermark to the shards, and waits until all that follows from it can be read, in pipelines downstream
 * too. Returns the watermark of `plan` at which the next event-time timer of any of them comes due.
 */
export function flushWatermark(runtime: Runtime, plan: Plan, advance: Advance): Promise<number> {
  let furtherCalls = 0;

  async function flushShard(stage: Plan, index: number, step: Advance): Promise<AdvanceReply> {
    for (;;) {
      const reply = await shardAt(runtime, stage, index).advance({ ...step, drain: true });
      if (reply.settled) return reply;
      if (++furtherCalls > MAX_FURTHER_CALLS) throw unavailable("windows are still closing");
    }
  }

  async function flushFrom(stage: Plan, step: Advance): Promise<number> {
    const replies = await allCalls(shardIndexes(stage).map((index) => flushShard(stage, index, step)));
    let earliest = Math.min(NEVER, ...replies.map((reply) => reply.earliest));
    const ofViews = await allCalls(stage.views?.map((view) => flushFrom(view, step)) ?? []);
    earliest = Math.min(earliest, ...ofViews);
    // A stalled shard passes no watermark on, so asking again at once would fire nothing downstream.
    const soonest = replies.some(({ stalled }) => stalled) ? step.watermark + STALLED_STEP_MS : START_OF_TIME;
    for (const next of runtime.topology.downstreamOf(stage)) {
      // One that no longer fits its state holds up no other. Its share waits in the outbox.
      const downstream = await flushNext(next, step).catch((error) => {
        if (!isUnfitElsewhere(error, stage.name)) throw error;
        return step.watermark + STALLED_STEP_MS;
      });
      earliest = Math.min(earliest, Math.max(soonest, downstream + holdBackMs(stage)));
    }
    return earliest;
  }

  async function flushNext(next: Plan, { patient }: Advance): Promise<number> {
    if (!isCoordinated(next)) await verify(runtime, next);
    const watermark = isCoordinated(next) ? (await coordinatorOf(runtime, next).standing()).watermark : START_OF_TIME;
    return flushFrom(next, { watermark, patient });
  }

  return flushFrom(plan, advance);
}

/** How far the watermark passed downstream trails: final results come out late, yet are dated at their window's end. */
export function holdBackMs({ operation }: Plan): number {
  if (operation.type !== "window") return 0;
  // A session with a maximum stays open for the millisecond in which an event can touch its end.
  const touchMs = operation.assigner.sessions?.maxMs === undefined ? 0 : 1;
  return touchMs + (operation.emit === "final" ? operation.latenessMs : 0);
}
