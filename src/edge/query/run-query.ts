import { startReplayOnce } from "../../ingest/replay-control.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { allCalls, feedOf, shardAt } from "../../protocol/calls.ts";
import { shardIndexes, shardOf } from "../../protocol/key-groups.ts";
import { type OpenPage, type QueryAnswer, requireFewOpen } from "../../protocol/query-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import type { CheckedQuery } from "./parameters.ts";

/** Each call has the feed index another slice. Past these, its alarm goes on alone. */
const MAX_CALLS = 100;

/** The open windows that a query wants, as JSON. They come first, so that one which closes meanwhile is in the feed. */
export async function openWindowsFor(runtime: Runtime, plan: Plan, query: CheckedQuery): Promise<string[]> {
  if (!query.open || plan.operation.type !== "window") return [];
  const { from, to } = query;
  const key = plan.keyOf ? query.key : "";
  const open: string[] = [];
  const met = { keys: 0, windows: 0, chars: 0 };
  async function readShard(index: number): Promise<void> {
    for (let after: number | undefined = 0; after !== undefined; ) {
      const page: OpenPage = await shardAt(runtime, plan, index).openWindows({ key, from, to, after });
      for (const item of page.items) met.chars += item.length;
      met.windows += page.items.length;
      met.keys += page.keys;
      requireFewOpen(met);
      open.push(...page.items);
      after = page.next;
    }
  }
  await allCalls((key === undefined ? shardIndexes(plan) : [shardOf(key, plan.shards)]).map(readShard));
  return open;
}

export async function queryPage(
  runtime: Runtime,
  plan: Plan,
  query: CheckedQuery,
  open: string[],
): Promise<QueryAnswer> {
  for (let calls = 0; calls < MAX_CALLS; calls++) {
    const answer = await feedOf(runtime, plan).query(query, open);
    if (answer !== "behind") return answer;
  }
  throw new Problem(503, "the results that were stored before are being indexed; try again shortly", { retryAfter: 5 });
}

export async function runQuery(runtime: Runtime, plan: Plan, query: CheckedQuery): Promise<QueryAnswer> {
  await startReplayOnce(runtime, plan);
  return queryPage(runtime, plan, query, await openWindowsFor(runtime, plan, query));
}
