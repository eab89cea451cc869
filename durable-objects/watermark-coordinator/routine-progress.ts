import type { SourceProgress } from "../../src/protocol/coordinator-api.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { WatermarkPolicy } from "../../src/time/policy.ts";
import type { Source } from "../../src/time/sources.ts";
import { PACED_MS } from "../base/actor.ts";

/** What the coordinator knows before it takes the progress. */
interface Standing {
  source: Source | undefined;
  watermark: number;
  now: number;
}

/**
 * Whether progress could be lost, and no result would change: its source has only just spoken, holds the watermark
 * already, and moves past nothing that `matters`.
 */
export function isRoutine(
  progress: SourceProgress,
  { source, watermark, now }: Standing,
  policy: WatermarkPolicy,
  matters: (from: number, to: number) => boolean,
): boolean {
  if (!source || progress.watermark === undefined || progress.refusal !== undefined) return false;
  const isSteady = source.state === "active" && !source.awaited && now - source.seenAt < PACED_MS;
  const holds = source.watermark >= watermark;
  return isSteady && holds && takesOnlyMinimum(policy) && !matters(source.watermark, progress.watermark);
}

/** The other settings reckon from a source's exact watermark, or from its events. */
function takesOnlyMinimum({ whenQuiet, maxLagMs, maxDriftMs, generator }: WatermarkPolicy): boolean {
  return whenQuiet === "hold" && maxLagMs === NEVER && maxDriftMs === NEVER && !generator;
}
