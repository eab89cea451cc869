import type { Plan } from "../../pipeline/plan.ts";
import { shardAt } from "../../protocol/calls.ts";
import type { KeeperStatus } from "../../protocol/replay-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { show } from "../../support/errors.ts";
import { describeTime } from "../../time/clock.ts";

/** How far a view that has `since` has come. Its times are those at which batches reached the input. */
export interface ReplayStatus {
  view: string;
  state: "catchingUp" | "live" | "stopped";
  /** Kept batches that it has yet to take. */
  backlog: number;
  /** Of the first batch that it took, and of the last. Windows that were open at the first are partial. */
  from: number | null;
  reached: number | null;
  /** Why it has stopped. */
  problem: string | null;
}

/** What a shared input has kept. */
export interface KeptStatus {
  batches: number;
  bytes: number;
  oldestAt: number | null;
  /** Of each view that has `since`. */
  replays: ReplayStatus[];
}

export function keptStatusOf({ followers, ...sizes }: KeeperStatus): KeptStatus {
  const replays = Object.entries(followers).map(([view, { place, isLive, trouble, backlog }]): ReplayStatus => {
    const state = trouble ? "stopped" : isLive || backlog === 0 ? "live" : "catchingUp";
    const [from, reached] = [place?.firstAt ?? null, place?.lastAt ?? null];
    return { view, state, backlog, from, reached, problem: trouble?.error ?? null };
  });
  return { ...sizes, replays };
}

export async function replayStatusOf(runtime: Runtime, { name, shared, sinceMs }: Plan): Promise<ReplayStatus | null> {
  if (sinceMs === undefined) return null;
  const { kept } = await shardAt(runtime, runtime.topology.find(shared!.name)!, 0).status();
  const known = kept && keptStatusOf(kept).replays.find(({ view }) => view === name);
  // During a deploy the input may not run the view yet.
  return (
    known ?? { view: name, state: "catchingUp", backlog: kept?.batches ?? 0, from: null, reached: null, problem: null }
  );
}

export function describeReplay({ backlog, reached, problem }: ReplayStatus, now: number): string {
  const progress = reached === null ? "" : `, and has had those that came until ${describeTime(reached, now)}`;
  const doing = problem === null ? "is working through kept events" : `has stopped taking kept events (${problem})`;
  return `The view ${doing}: it has ${backlog} ${backlog === 1 ? "batch" : "batches"} to go${progress}.`;
}

export function stoppedReplays(kept: KeptStatus | null): string[] {
  return (kept?.replays ?? []).flatMap(({ view, problem, backlog }) => {
    if (problem === null) return [];
    const effect = backlog > 0 ? "; the events that it lacks are kept past their time, until senders get 429" : "";
    return `View ${show(view)} has stopped (${problem})${effect}.`;
  });
}
