import { type Counts, emptyCounts } from "../../engine/output.ts";
import { hasSeveralInputs, type Plan } from "../../pipeline/plan.ts";
import { allCalls, coordinatorOf, moverOf, relayAt, shardAt, timekeeperOf } from "../../protocol/calls.ts";
import type { CoordinatorStatus } from "../../protocol/coordinator-api.ts";
import { shardIndexes } from "../../protocol/key-groups.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import type { ShardStatus } from "../../protocol/shard-api.ts";
import { SENDER_MEMORY_MS } from "../../protocol/shard-api.ts";
import { Problem } from "../../support/errors.ts";
import { END_OF_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";
import { type HoldingInput, holdingInputOf } from "./inputs.ts";
import { type KeptStatus, keptStatusOf, type ReplayStatus, replayStatusOf } from "./replay.ts";
import { type RescaleStatus, rescaleStatusOf, type ScaleAdvice, scaleAdviceOf } from "./scale.ts";

/** One consumer of the shards' output: the feed, a pipeline downstream or a sink. */
export interface SinkStatus {
  name: string;
  /** Outbox entries that it has yet to take. An entry is the output of one step of a shard. */
  backlog: number;
  /** These three are null unless its last delivery failed. */
  error: string | null;
  failingSince: number | null;
  retryAt: number | null;
}

/** One view of a shared input. */
export interface ViewStatus {
  name: string;
  /** Why it takes no batches, and so holds up the input. Null if it does take them. */
  problem: string | null;
}

/** What a pipeline's objects say of themselves, gathered and summed. */
export interface CollectedStatus {
  plan: Plan;
  now: number;
  coordinator: CoordinatorStatus;
  shards: ShardStatus[];
  counts: Counts;
  /** The earliest timer on the clock that ends windows. */
  nextDue: number;
  /** When the first wait for a missing `seq` runs out, in the coordinator or any relay. */
  gapEndsAt: number;
  retriesSafeForMs: number;
  sinks: SinkStatus[];
  views: ViewStatus[];
  rescaling: RescaleStatus[];
  scaleAdvice: ScaleAdvice[];
  holding: HoldingInput | undefined;
  kept: KeptStatus | null;
  replay: ReplayStatus | null;
}

export async function collectStatus(runtime: Runtime, plan: Plan): Promise<CollectedStatus> {
  const coordinator = await timekeeperOf(runtime, plan).status();
  const shards = await shardsOf(runtime, plan);
  const views = await Promise.all(plan.views?.map((view) => lookAtView(runtime, view)) ?? []);
  const replay = await replayStatusOf(runtime, plan);
  const ownWatermark = Math.min(...shards.map((shard) => shard.watermark));
  // `/advance` moves a view ahead of its input, and kept events that it lacks hold it behind.
  if (replay && replay.state !== "live") coordinator.watermark = ownWatermark;
  else if (plan.shared) coordinator.watermark = Math.max(coordinator.watermark, ownWatermark);
  const relays = await allCalls(
    Array.from({ length: plan.relays }, (_, index) => relayAt(runtime, plan, index).status()),
  );
  const { moves = [] } = plan.shared ? await coordinatorOf(runtime, plan).status() : coordinator;
  // Otherwise it would stay "switching" until the next batch.
  if (moves.some(({ role, epoch }) => role === "relay" && epoch === 0)) await moverOf(runtime, plan).start();
  const collectors = relays.length > 0 ? relays : [coordinator];
  const gapEndsAt = Math.min(...[coordinator, ...relays].map((collector) => collector.gapEndsAt));
  const forgottenThrough = Math.max(...[coordinator, ...relays].map((each) => each.forgottenThrough ?? -NEVER));
  const retriesSafeForMs = Math.min(SENDER_MEMORY_MS, runtime.now() - forgottenThrough);
  const counts = countsOf(shards);
  const counting = countingViewsOf(plan).map(({ name }) => name);
  const counted = views.filter(({ name }) => counting.includes(name));
  for (const name of ["events", "late"] as const) {
    for (const view of counted) counts[name] = Math.max(counts[name], countsOf(view.shards)[name]);
  }
  const timers = [...shards, ...views.flatMap((view) => view.shards)].map((shard) =>
    plan.time.domain === "processing" ? shard.nextWallTimer : shard.nextEventTimer,
  );
  const nextDue = Math.min(NEVER, ...timers.filter((time) => time > START_OF_TIME && time < END_OF_TIME));
  return {
    ...{ plan, now: runtime.now(), coordinator, shards, counts, nextDue, gapEndsAt, retriesSafeForMs },
    sinks: sinksOf(shards),
    rescaling: moves.map((move) => rescaleStatusOf(move, move.role === "shard" ? shards : collectors)),
    scaleAdvice: scaleAdviceOf(plan, shards, collectors),
    kept: shards[0]!.kept ? keptStatusOf(shards[0]!.kept) : null,
    replay,
    holding: await holdingInputOf(runtime, plan, coordinator),
    views: views.map(({ name, problem }) => ({ name, problem })),
  };
}

/** The views by which an input's events are counted. A join also counts its other inputs, so it is the last resort. */
export function countingViewsOf({ views = [] }: Plan): Plan[] {
  const alone = views.filter((view) => !hasSeveralInputs(view));
  return alone.length > 0 ? alone : [...views];
}

function shardsOf(runtime: Runtime, plan: Plan): Promise<ShardStatus[]> {
  return allCalls(shardIndexes(plan).map((index) => shardAt(runtime, plan, index).status()));
}

async function lookAtView(runtime: Runtime, view: Plan): Promise<ViewStatus & { shards: ShardStatus[] }> {
  try {
    // Where the state does not fit the definition, the view's coordinator refuses.
    await coordinatorOf(runtime, view).standing();
    const shards = await shardsOf(runtime, view);
    const isFull = shards.some(({ outboxChars }) => outboxChars >= view.outboxBytes);
    return { name: view.name, shards, problem: isFull ? "its outbox is full; see its status" : null };
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return { name: view.name, shards: [], problem: error.message };
  }
}

function countsOf(shards: readonly ShardStatus[]): Counts {
  const counts = emptyCounts();
  for (const name of Object.keys(counts) as (keyof Counts)[]) {
    for (const shard of shards) counts[name] += shard.counts[name];
  }
  return counts;
}

function sinksOf(shards: readonly ShardStatus[]): SinkStatus[] {
  const all = shards.flatMap(({ lanes }) => lanes);
  return [...Map.groupBy(all, ({ name }) => name)].map(([name, consumers]) => {
    const [oldest] = consumers.flatMap(({ trouble }) => trouble ?? []).sort((a, b) => a.since - b.since);
    return {
      name,
      backlog: consumers.reduce((total, { backlog }) => total + backlog, 0),
      error: oldest?.error ?? null,
      failingSince: oldest?.since ?? null,
      retryAt: oldest?.retryAt ?? null,
    };
  });
}
