import { inputOf, type Plan } from "../pipeline/plan.ts";
import { collectorOf, coordinatorOf, timekeeperOf, verify } from "../protocol/calls.ts";
import { flushWatermark } from "../protocol/flush-watermark.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { Problem } from "../support/errors.ts";
import { NEVER } from "../time/clock.ts";
import type { Progress } from "../time/sources.ts";
import { awaitReplay, startReplay } from "./replay-control.ts";

/** Raises the pipeline's watermark whatever its sources say, and waits for what follows. Returns where it then stands. */
export async function advance(runtime: Runtime, plan: Plan, to: number): Promise<number> {
  await verify(runtime, plan);
  // Ahead of the kept events, the watermark would make them all late.
  if (plan.sinceMs !== undefined) await startReplay(runtime, plan).then(() => awaitReplay(runtime, plan));
  // A view moves ahead alone, and leaves the input's other views where they are.
  const standing = await (plan.shared
    ? timekeeperOf(runtime, plan).standing()
    : coordinatorOf(runtime, plan).advance(to));
  const watermark = Math.max(standing.watermark, to);
  await flushWatermark(runtime, plan, { watermark });
  for (const view of plan.followers ?? []) await awaitReplay(runtime, view);
  return watermark;
}

/** Sets a source's watermark or its state. Returns the pipeline's watermark. */
export async function updateSource(runtime: Runtime, plan: Plan, progress: Progress, wait: boolean): Promise<number> {
  const reason = whyNoSources(plan);
  // Where no source holds time back, "active" and "idle" ask for nothing that is not so already.
  if (reason && !inputOf(plan) && progress.watermark === undefined && progress.state !== "done") {
    return (await coordinatorOf(runtime, plan).standing()).watermark;
  }
  if (reason) throw new Problem(400, `pipeline "${plan.name}" takes no watermarks from sources, as ${reason}`);
  await verify(runtime, plan);
  await coordinatorOf(runtime, plan).admitNew(progress.source);
  const collector = collectorOf(runtime, plan, progress.source);
  const watermark = (await collector.report({ progress, earliest: NEVER, urgent: true })).watermark!;
  if (wait) await flushWatermark(runtime, plan, { watermark });
  return watermark;
}

function whyNoSources(plan: Plan): string | undefined {
  const { time, watermarks } = plan;
  const input = inputOf(plan);
  if (input) return `its input is "${input.name}"; set the source there`;
  if (!time.timestampOf) return "its time is the wall clock; leave this request out, or use .eventTime(…)";
  if (watermarks.scope === "key") return "each key has its own; send ?watermark= with a key's events, or POST /advance";
  return undefined;
}
