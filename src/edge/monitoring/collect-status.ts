import { type Counts, emptyCounts } from "../../engine/output.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { allCalls, coordinatorOf, relayAt, shardAt } from "../../protocol/calls.ts";
import type { CoordinatorStatus } from "../../protocol/coordinator-api.ts";
import { shardIndexes } from "../../protocol/key-groups.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import type { ShardStatus } from "../../protocol/shard-api.ts";
import { END_OF_TIME, NEVER, START_OF_TIME } from "../../time/clock.ts";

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
  sinks: SinkStatus[];
}

export async function collectStatus(runtime: Runtime, plan: Plan): Promise<CollectedStatus> {
  const coordinator = await coordinatorOf(runtime, plan).status();
  const shards = await allCalls(shardIndexes(plan).map((index) => shardAt(runtime, plan, index).status()));
  const relays = await allCalls(
    Array.from({ length: plan.relays }, (_, index) => relayAt(runtime, plan, index).status()),
  );
  const gapEndsAt = Math.min(...[coordinator, ...relays].map((collector) => collector.gapEndsAt));
  const counts = emptyCounts();
  for (const name of Object.keys(counts) as (keyof Counts)[]) {
    for (const shard of shards) counts[name] += shard.counts[name];
  }
  const timers = shards.map((shard) =>
    plan.time.domain === "processing" ? shard.nextWallTimer : shard.nextEventTimer,
  );
  const nextDue = Math.min(NEVER, ...timers.filter((time) => time > START_OF_TIME && time < END_OF_TIME));
  return { plan, now: runtime.now(), coordinator, shards, counts, nextDue, gapEndsAt, sinks: sinksOf(shards) };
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
