import { hasSeveralInputs, inputOf, type Plan } from "../../pipeline/plan.ts";
import { show } from "../../support/errors.ts";
import { END_OF_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";
import { describeMs } from "../../time/duration.ts";
import type { CollectedStatus } from "./collect-status.ts";

/** Sources that differ by less are in step, or only between batches. */
const NOTABLE_LAG_MS = 60_000;
const REFUSAL_SHOWN_MS = 3_600_000;

/** Warnings of what keeps windows from firing, though events keep coming. */
export const STALL_CHECKS = [refusedSource, slowSource, noWatermarkUpstream];

function refusedSource({ coordinator: { refusal }, counts, now }: CollectedStatus): string | undefined {
  // With no event at all, the explanation already says so.
  if (!refusal || counts.events === 0 || now - refusal.at > REFUSAL_SHOWN_MS) return undefined;
  const batch = `Every event of the last batch from source ${show(refusal.source)} was refused`;
  return `${batch}, ${describeMs(Math.max(0, now - refusal.at))} ago: ${refusal.reason}. Such batches keep no source active.`;
}

function slowSource({ plan, coordinator, now }: CollectedStatus): string | undefined {
  const { watermark, highest, holder, sources } = coordinator;
  if (plan.upstream || hasSeveralInputs(plan) || watermark === END_OF_TIME) return undefined;
  const [slowest] = sources
    .filter((source) => source.state === "active" && source.watermark > START_OF_TIME)
    .sort((a, b) => a.watermark - b.watermark);
  // One that has merely fallen silent is behind by about as long as its silence.
  if (!slowest || highest - slowest.watermark - (now - slowest.seenAt) < NOTABLE_LAG_MS) return undefined;
  const lag = `Source ${show(slowest.id)} is ${describeMs(highest - slowest.watermark)} behind the most advanced one`;
  const remedy = "if its clock is slow, mend it or set correctSkewOver";
  if (slowest.watermark < watermark || slowest.id !== holder?.id)
    return `${lag}, so its events may be late; ${remedy}.`;
  const limit = plan.watermarks.maxLagMs === NEVER ? "set maxLag" : "lower maxLag";
  return `${lag}, and delays every result by as much; ${remedy}, or ${limit} to go on without it.`;
}

function noWatermarkUpstream({ plan, coordinator, nextDue }: CollectedStatus): string | undefined {
  if (!plan.upstream || plan.time.domain !== "event") return undefined;
  const { name, time, watermarks } = headOf(plan);
  const followsEvents = time.domain !== "event" || watermarks.rule?.boundMs !== undefined;
  if (followsEvents || coordinator.watermark > START_OF_TIME || nextDue === NEVER) return undefined;
  const remedy =
    'give it .watermarks(boundedOutOfOrderness("5s")), send it ?watermark=, or add .processingTime() after from';
  return `Pipeline ${show(name)} has no watermark, so no window or timer here can fire; ${remedy}.`;
}

function headOf(plan: Plan): Plan {
  const input = inputOf(plan);
  return input ? headOf(input) : plan;
}
