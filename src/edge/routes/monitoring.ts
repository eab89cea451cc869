import { reachingStoredState } from "../../protocol/jurisdiction.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { readKey, readWholeNumber } from "../http/parameters.ts";
import { definitionsOf } from "../monitoring/definitions.ts";
import { METRICS_CONTENT_TYPE, metricsOf } from "../monitoring/metrics.ts";
import { sampleOf } from "../monitoring/sample.ts";
import { watchedStatusOf } from "../monitoring/watched-status.ts";

export const monitoringRoutes: Route[] = [
  { method: "GET", path: "", scope: "read", handle: getStatus },
  { method: "GET", path: "/metrics", scope: "read", handle: getMetrics },
  { method: "GET", path: "/sample", scope: "read", handle: getSample },
  { method: "GET", path: "/definition", scope: "read", handle: getDefinition },
];

async function getMetrics(c: EdgeContext): Promise<Response> {
  return new Response(await metricsOf(c.var.runtime, c.var.plan), {
    headers: { "content-type": METRICS_CONTENT_TYPE },
  });
}

function getStatus(c: EdgeContext): Promise<Response> {
  return withCallCount(c, async (runtime) => (await watchedStatusOf(runtime, c.var.plan)).status);
}

async function getDefinition(c: EdgeContext): Promise<Response> {
  return c.json(await definitionsOf(reachingStoredState(c.var.runtime), c.var.plan));
}

function getSample(c: EdgeContext): Promise<Response> {
  const { plan, grant } = c.var;
  const { since = 0, nextInMs = 0, lanes = "[]", key, results, late, rejected } = c.req.query();
  const query = {
    ...{ since: readWholeNumber("since", since), nextInMs: readWholeNumber("nextInMs", nextInMs) },
    ...{ lanes: readKeys(lanes), key: grant?.key ?? key, results, late, rejected },
  };
  return withCallCount(c, (runtime) => sampleOf(runtime, plan, query));
}

function readKeys(json: string): string[] {
  try {
    return JSON.parse(json).map(readKey);
  } catch {
    throw new Problem(400, 'lanes must be a list of keys as JSON, such as ["a","b"]');
  }
}

/** The answer says how many object requests it took, so that whoever polls can keep to a budget. */
async function withCallCount(c: EdgeContext, work: (runtime: Runtime) => Promise<object>): Promise<Response> {
  const { runtime } = c.var;
  let calls = 0;
  const call: Runtime["call"] = (...args) => {
    calls++;
    return runtime.call(...args);
  };
  const answer = await work({ ...runtime, call });
  return c.json(answer, 200, { "tidegate-calls": String(calls) });
}
