import type { EventArrival } from "./functions.ts";
import type { Plan, Step } from "./plan.ts";

/** An event as it reaches grouping. */
export interface Outcome {
  event: unknown;
  /** Absent unless events carry their own time. */
  timestamp: number | undefined;
}

/**
 * What a pipeline's stateless steps would make of an event. It throws where they would, and changes nothing.
 * `arrival` is needed if the pipeline enriches its events.
 */
export function outcomesOf(plan: Plan, event: unknown, arrival?: EventArrival): Outcome[] {
  return through(plan.stepsBefore, plan.enrich ? plan.enrich(event, arrival!) : event).flatMap((dated) => {
    const timestamp = plan.time.timestampOf?.(dated);
    return through([...plan.stepsBetween, ...plan.stepsAfter], dated).map((each) => ({ event: each, timestamp }));
  });
}

function through([step, ...later]: readonly Step[], event: unknown): unknown[] {
  if (!step) return [event];
  const given: unknown[] = [];
  step(event, (next) => given.push(next));
  return given.flatMap((each) => through(later, each));
}
