import { isUnfitElsewhere } from "../pipeline/fingerprint.ts";
import { hasSeveralInputs, holdBackMs, isCoordinated, type Plan } from "../pipeline/plan.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import { announce, joinsBelow, listenersOf } from "./announcement.ts";
import { allCalls, coordinatorOf, keeperOf, shardAt, unavailable, verify } from "./calls.ts";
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
    const ofViews = await allCalls(stage.views?.filter(follows).map((view) => flushFrom(view, step)) ?? []);
    earliest = Math.min(earliest, ...ofViews);
    if (!step.patient) await allCalls(stage.followers?.map((view) => flushFollower(stage, view)) ?? []);
    // A stalled shard passes no watermark on, so asking again at once would fire nothing downstream.
    const soonest = replies.some(({ stalled }) => stalled) ? step.watermark + STALLED_STEP_MS : START_OF_TIME;
    for (const next of runtime.topology.downstreamOf(stage).filter(follows)) {
      // One that no longer fits its state holds up no other. Its share waits in the outbox.
      const downstream = await flushNext(next, step).catch((error) => {
        if (!isUnfitElsewhere(error, stage.name)) throw error;
        return step.watermark + STALLED_STEP_MS;
      });
      earliest = Math.min(earliest, Math.max(soonest, downstream + holdBackMs(stage)));
    }
    return earliest;
  }

  /** One that is far behind, or has stopped, makes no sender wait. */
  async function flushFollower(input: Plan, view: Plan): Promise<void> {
    const { isDone, problem } = await keeperOf(runtime, input).catchUpWith(view.name, true);
    if (!isDone || problem) return;
    await flushFrom(view, { watermark: START_OF_TIME }).catch((error) => {
      if (!isUnfitElsewhere(error, input.name)) throw error;
    });
  }

  async function flushNext(next: Plan, { patient }: Advance, flush = flushFrom): Promise<number> {
    await verify(runtime, next);
    const watermark = isCoordinated(next) ? (await coordinatorOf(runtime, next).standing()).watermark : START_OF_TIME;
    return flush(next, { watermark, patient });
  }

  /** Goes on into pipelines of several inputs, once all that this one owes them has arrived. */
  async function flushWithJoins(head: Plan, step: Advance): Promise<number> {
    const listeners = listenersOf(runtime.topology, head);
    const standing = listeners.length > 0 ? await coordinatorOf(runtime, head).standing() : undefined;
    const earliest = await flushFrom(head, step);
    for (const [name, own] of Map.groupBy(joinsBelow(runtime.topology, head), ({ join }) => join.name)) {
      try {
        if (standing)
          await announce(
            runtime,
            listeners.filter(({ join }) => join.name === name),
            standing,
          );
        await flushNext(own[0]!.join, step, flushWithJoins);
      } catch (error) {
        if (!isUnfitElsewhere(error, head.name)) throw error;
      }
    }
    return earliest;
  }

  // With no request waiting, those pipelines' own coordinators take it from there.
  return advance.patient ? flushFrom(plan, advance) : flushWithJoins(plan, advance);
}

/** A pipeline of several inputs follows none of them alone. */
function follows(next: Plan): boolean {
  return !hasSeveralInputs(next);
}
