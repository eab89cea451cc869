import { seriesIn } from "../aggregates/series.ts";
import type { Plan } from "./plan.ts";

/**
 * The least watermark past `from` that can change what a pipeline does. With plain windows on a grid, nothing fires or
 * turns late until it crosses an end or an expiry.
 */
export function nextChangeAfter({ operation }: Plan, from: number): number {
  if (operation.type !== "window") return from + 1;
  const { assigner, trigger, latenessMs } = operation;
  const { grid } = assigner;
  if (!grid || trigger || grid.slide > grid.size) return from + 1;
  // A series lets go of its readings as the watermark passes them.
  if (seriesIn(operation.aggregate).length > 0) return from + 1;
  return Math.min(...[0, latenessMs].map((delay) => grid.firstEnd(from - delay + 1) - 1 + delay));
}

export function canChange(plan: Plan, from: number, to: number): boolean {
  return nextChangeAfter(plan, from) <= to;
}

/** Whether an event that is ahead of a watermark has the same effect before that watermark as after it. */
export function ignoresEarlierWatermarks({ operation }: Plan): boolean {
  if (operation.type !== "window" || operation.trigger || operation.fillEmptyMs > 0) return false;
  const { grid, periods, steps, sessions } = operation.assigner;
  return (grid ?? periods ?? steps ?? sessions) !== undefined;
}

/** Whether a pipeline in event or ingestion time may set timers on the wall clock. */
export function usesWallClock({ operation, watermarks }: Plan): boolean {
  return watermarks.scope === "key" || operation.type !== "window" || !!operation.trigger || !!operation.process;
}
