import type { Plan } from "../../pipeline/plan.ts";
import type { QueryOptions } from "../../pipeline/query.ts";
import { requireKeptResults } from "../../protocol/feed-api.ts";
import type { ResultQuery } from "../../protocol/query-api.ts";
import { Problem, show } from "../../support/errors.ts";
import { readFlag, readKey, readPageSize, readTime } from "../http/parameters.ts";

export const QUERY_PARAMETERS = [
  ...["key", "from", "to", "latest", "open"],
  ...["sortBy", "order", "limit", "after"],
] as (keyof QueryOptions)[];

/** A query's parameters as they came: from an address, or from a Worker's own code. */
export type QueryParameters = Partial<Record<keyof QueryOptions, unknown>>;

export interface CheckedQuery extends ResultQuery {
  open: boolean;
}

export function checkQuery(plan: Plan, given: QueryParameters): CheckedQuery {
  requireKeptResults(plan);
  const { key, sortBy = "start", order = "asc", after } = given;
  const [from, to] = [timeOf("from", given.from), timeOf("to", given.to)];
  if (from !== undefined && to !== undefined && from > to) {
    throw new Problem(400, `from is ${show(given.from)}, which is later than to; swap them`);
  }
  if (typeof sortBy !== "string" || !/^(key|start|end|value(\..+)?)$/s.test(sortBy)) {
    throw new Problem(400, `sortBy is ${show(sortBy)}, but must be key, start, end, value or a path such as value.n`);
  }
  if (order !== "asc" && order !== "desc") throw new Problem(400, `order is ${show(order)}, but must be asc or desc`);
  if (key !== undefined && !plan.keyOf) throw new Problem(400, `pipeline "${plan.name}" has no keys; leave key out`);
  return {
    key: key === undefined ? undefined : readKey(key),
    from,
    to,
    latest: readFlag("latest", given.latest),
    open: readFlag("open", given.open),
    sortBy: sortBy === "start" ? undefined : sortBy,
    descending: order === "desc",
    limit: readPageSize(given.limit),
    after: after ? String(after) : undefined,
  };
}

function timeOf(name: string, value: unknown): number | undefined {
  return value === undefined ? undefined : readTime(name, value instanceof Date ? value.getTime() : value);
}
