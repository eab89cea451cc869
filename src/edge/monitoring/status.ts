import { describePlan, type PipelineDescription } from "../../pipeline/description.ts";
import type { OpenWindow } from "../../pipeline/items.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { shardAt, timekeeperOf, verifyShards } from "../../protocol/calls.ts";
import { shardOf } from "../../protocol/key-groups.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { type Advice, adviceFrom } from "../../time/advice.ts";
import { END_OF_TIME, orNull, START_OF_TIME } from "../../time/clock.ts";
import { type Source, type SourceState, silenceAllowedMs } from "../../time/sources.ts";
import { type CollectedStatus, collectStatus, type SinkStatus, type ViewStatus } from "./collect-status.ts";
import { explain, type TimeState } from "./explanation.ts";
import { type KeptStatus, type ReplayStatus, replayStatusOf } from "./replay.ts";
import { warningsOf } from "./warnings.ts";

export interface SourceStatus {
  id: string;
  state: SourceState;
  watermark: number | null;
  /** When it last spoke or, if it is `awaited`, when the wait for it began. */
  seenAt: number;
  /** Null unless it is active and can go idle. */
  idleAt: number | null;
  /** It is declared, and has yet to speak. */
  awaited: boolean;
  /** Its watermark is below the pipeline's, so it holds nothing back. */
  behind: boolean;
}

/** Where a pipeline's time stands, and why. Times are epoch milliseconds. */
export interface PipelineStatus extends PipelineDescription {
  now: number;
  state: TimeState;
  watermark: number | null;
  /** The wall clock less the watermark. Null with no watermark, and once time has ended. */
  lagMs: number | null;
  /** A source. With several inputs: an input and, after a slash, the source that holds it. */
  heldBy: string | null;
  heldSince: number | null;
  /** Every source is idle, and the watermark runs on with the wall clock. */
  quiet: boolean;
  /** What time waits for, followed by the warnings. */
  explanation: string;
  warnings: string[];
  /** The time of the next timer: in event time, or on the wall clock under processing time. */
  nextDue: number | null;
  /** The holder first, and 100 at most. */
  sources: SourceStatus[];
  sourceCount: number;
  activeSourceCount: number;
  counts: CollectedStatus["counts"];
  advice: Advice | null;
  /** How long after a numbered batch a retry is still known: 7 days, or less once `senderBytes` is used up. */
  retriesSafeForMs: number;
  outboxBytes: number;
  sinks: SinkStatus[];
  /** Empty unless it is a shared input. */
  views: ViewStatus[];
  /** The changes of `shards` and `relays` that are under way. */
  rescaling: CollectedStatus["rescaling"];
  /** Empty unless the pipeline wants more of either. */
  scaleAdvice: CollectedStatus["scaleAdvice"];
  /** Null unless it is a shared input that has `keep`. */
  kept: KeptStatus | null;
  /** Null unless it is a view that has `since`. */
  replay: ReplayStatus | null;
}

/** It costs one call to the coordinator, and to each shard and relay. */
export async function statusOf(runtime: Runtime, plan: Plan): Promise<PipelineStatus> {
  const found = await collectStatus(runtime, plan);
  const { now, coordinator, shards } = found;
  const { watermark } = coordinator;
  const holder = watermark < END_OF_TIME ? coordinator.holder : undefined;
  const { state, sentence } = explain(found);
  const warnings = warningsOf(found);
  return {
    ...describePlan(plan),
    now,
    state,
    watermark: orNull(watermark),
    lagMs: watermark === START_OF_TIME || watermark === END_OF_TIME ? null : now - watermark,
    heldBy: holder ? [holder.id, found.holding?.coordinator?.holder?.id ?? []].flat().join("/") : null,
    heldSince: holder ? Math.max(holder.movedAt, coordinator.movedAt) : null,
    quiet: coordinator.quietOffset !== null,
    explanation: [sentence, ...warnings].join(" "),
    warnings,
    nextDue: orNull(found.nextDue),
    sources: coordinator.sources.map((source) => sourceStatusOf(source, found)),
    sourceCount: coordinator.known,
    activeSourceCount: coordinator.active,
    counts: found.counts,
    advice: adviceFrom([coordinator.delays, ...shards.map(({ delays }) => delays)], plan.watermarks.rule?.boundMs),
    retriesSafeForMs: found.retriesSafeForMs,
    outboxBytes: shards.reduce((total, { outboxChars }) => total + outboxChars, 0),
    sinks: found.sinks,
    views: found.views,
    rescaling: found.rescaling,
    scaleAdvice: found.scaleAdvice,
    kept: found.kept,
    replay: found.replay,
  };
}

function sourceStatusOf(source: Source, { plan, coordinator, now }: CollectedStatus): SourceStatus {
  const { id, state, watermark, seenAt, awaited } = source;
  return {
    id,
    state,
    watermark: orNull(watermark),
    // A source that was told to wait counts as seen until it may return.
    seenAt: Math.min(seenAt, now),
    idleAt: state === "active" ? orNull(seenAt + silenceAllowedMs(plan.watermarks, source)) : null,
    awaited: awaited ?? false,
    behind: watermark < coordinator.watermark,
  };
}

/** A key's open windows, and the watermark that they wait for. */
export async function openWindows(
  runtime: Runtime,
  plan: Plan,
  key: string,
): Promise<{ items: OpenWindow[]; watermark: number | null }> {
  // A shard is spared the watermarks that change nothing for it, so the coordinator may be further on.
  const standing = await timekeeperOf(runtime, plan).standing();
  await verifyShards(runtime, plan);
  const { items, watermark } = await shardAt(runtime, plan, shardOf(key, plan.shards)).windows(key);
  const isBehind = ((await replayStatusOf(runtime, plan))?.state ?? "live") !== "live";
  return { items, watermark: orNull(isBehind ? watermark : Math.max(watermark, standing.watermark)) };
}
