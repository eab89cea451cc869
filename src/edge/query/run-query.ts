import type { Plan } from "../../pipeline/plan.ts";
import { feedOf, shardAt } from "../../protocol/calls.ts";
import { shardOf } from "../../protocol/key-groups.ts";
import type { QueryAnswer } from "../../protocol/query-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import type { CheckedQuery } from "./parameters.ts";

/** Each call has the feed index another slice. Past these, its alarm goes on alone. */
const MAX_CALLS = 100;

/** The open windows that a query wants, as JSON. They come first, so that one which closes meanwhile is in the feed. */
export async function openWindowsFor(runtime: Runtime, plan: Plan, query: CheckedQuery): Promise<string[]> {
  if (!query.open) return [];
  if (plan.keyOf && query.key === undefined) throw new Problem(400, "say whose open windows to show, with key");
  const key = query.key ?? "";
  const { items } = await shardAt(runtime, plan, shardOf(key, plan.shards)).windows(key);
  return items.map((item) => JSON.stringify({ ...item, open: true }));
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
  return queryPage(runtime, plan, query, await openWindowsFor(runtime, plan, query));
}
