import { domainOfInput, hasSeveralInputs, holdBackMs, isCoordinated, type Plan, timeHeadOf } from "../pipeline/plan.ts";
import type { Topology } from "../pipeline/topology.ts";
import { END_OF_TIME, NEVER, START_OF_TIME } from "../time/clock.ts";
import { allCalls, coordinatorOf } from "./calls.ts";
import type { CoordinatorState } from "./coordinator-api.ts";
import type { Runtime } from "./runtime.ts";

/** A pipeline of several inputs, and the one of them through which another pipeline's time reaches it. */
export interface Listener {
  join: Plan;
  input: Plan;
  /** How far that input's watermark trails on the way. */
  trailsMs: number;
}

/** The pipelines of several inputs that this one feeds, with no other such between. */
export function joinsBelow(topology: Topology, plan: Plan, trailedMs = 0): Listener[] {
  const trailsMs = trailedMs + holdBackMs(plan);
  return (plan.views ?? topology.downstreamOf(plan)).flatMap((next) =>
    hasSeveralInputs(next) ? { join: next, input: plan, trailsMs } : joinsBelow(topology, next, trailsMs),
  );
}

/** Those of them that this pipeline's coordinator keeps informed. */
export function listenersOf(topology: Topology, plan: Plan): Listener[] {
  if (timeHeadOf(plan) !== plan) return [];
  return joinsBelow(topology, plan).filter(
    ({ join, input }) => isCoordinated(join) && domainOfInput(input) === join.time.domain,
  );
}

/** Every value is absolute and the activity is numbered, so announcements may repeat and overtake one another. */
export async function announce(
  runtime: Runtime,
  listeners: readonly Listener[],
  standing: CoordinatorState,
): Promise<void> {
  const { watermark, activity } = standing;
  if (!activity || (activity.state === "unheard" && watermark === START_OF_TIME)) return;
  const calls = listeners.map(({ join, input, trailsMs }) => {
    const through = Math.abs(watermark) === END_OF_TIME ? watermark : watermark - trailsMs;
    // In ingestion time the listener has the watermark already, and only needs to look for new timers.
    const earliest = join.time.domain === "ingestion" ? watermark : NEVER;
    return coordinatorOf(runtime, join).gather(
      [{ source: input.name, watermark, announced: { ...activity, through } }],
      earliest,
    );
  });
  await allCalls(calls);
}
