import type { Pipeline, ValueOf } from "../../pipeline/pipeline.ts";
import type { QueryOptions, QueryPage } from "../../pipeline/query.ts";
import { verifyShards } from "../../protocol/calls.ts";
import { planNamed } from "../../protocol/plan-named.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { requireKnownOptions } from "../../support/errors.ts";
import { checkQuery, QUERY_PARAMETERS } from "./parameters.ts";
import { runQuery } from "./run-query.ts";

/** Asks for a pipeline's windows from a Worker's own code, with no HTTP and no token. */
export interface Query<Env = unknown> {
  <P extends Pipeline>(env: Env, of: P, options?: QueryOptions<ValueOf<P>>): Promise<QueryPage<ValueOf<P>>>;
  <Value = unknown>(env: Env, of: string, options?: QueryOptions<NoInfer<Value>>): Promise<QueryPage<Value>>;
}

export async function queryDirectly<Value>(
  runtime: Runtime,
  of: Pipeline | string,
  options: QueryOptions<Value> = {},
): Promise<QueryPage<Value>> {
  requireKnownOptions(options, "query", QUERY_PARAMETERS);
  const plan = planNamed(runtime, of);
  const query = checkQuery(plan, options);
  if (query.open) await verifyShards(runtime, plan);
  const { items, cursor } = await runQuery(runtime, plan, query);
  return { items: items.map((item) => JSON.parse(item)), cursor };
}
