import type { EdgeContext, Route } from "../http/context.ts";
import { readWholeNumber } from "../http/parameters.ts";
import { definitionsOf } from "../monitoring/definitions.ts";
import { METRICS_CONTENT_TYPE, renderMetrics } from "../monitoring/metrics.ts";
import { sampleOf } from "../monitoring/sample.ts";
import { statusOf } from "../monitoring/status.ts";

export const monitoringRoutes: Route[] = [
  { method: "GET", path: "", scope: "read", handle: getStatus },
  { method: "GET", path: "/metrics", scope: "read", handle: getMetrics },
  { method: "GET", path: "/sample", scope: "read", handle: getSample },
  { method: "GET", path: "/definition", scope: "read", handle: getDefinition },
];

async function getMetrics(c: EdgeContext): Promise<Response> {
  const status = await statusOf(c.var.runtime, c.var.plan);
  return new Response(renderMetrics([status]), { headers: { "content-type": METRICS_CONTENT_TYPE } });
}

async function getStatus(c: EdgeContext): Promise<Response> {
  return c.json(await statusOf(c.var.runtime, c.var.plan));
}

async function getDefinition(c: EdgeContext): Promise<Response> {
  return c.json(await definitionsOf(c.var.runtime, c.var.plan));
}

async function getSample(c: EdgeContext): Promise<Response> {
  const { runtime, plan, grant } = c.var;
  const { since = 0, key, results, late, rejected } = c.req.query();
  const query = { since: readWholeNumber("since", since), key: grant?.key ?? key, results, late, rejected };
  return c.json(await sampleOf(runtime, plan, query));
}
