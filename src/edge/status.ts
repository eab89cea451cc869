import type { Plan } from "../pipeline/plan.ts";
import { METRICS_CONTENT_TYPE, renderMetrics } from "../runtime/metrics.ts";
import { allCalls } from "../runtime/peers.ts";
import { statusOf } from "../runtime/status.ts";
import type { World } from "../runtime/world.ts";
import type { EdgeContext, Route } from "./context.ts";

export const statusRoutes: Route[] = [
  { method: "GET", path: "", scope: "read", handle: getStatus },
  { method: "GET", path: "/metrics", scope: "read", handle: (c) => metricsResponse(c.var.world, [c.var.plan]) },
];

/** One page of Prometheus metrics for any number of pipelines. */
async function metricsResponse(world: World, plans: readonly Plan[]): Promise<Response> {
  const statuses = await allCalls(plans.map((plan) => statusOf(world, plan)));
  return new Response(renderMetrics(statuses), { headers: { "content-type": METRICS_CONTENT_TYPE } });
}

async function getStatus(c: EdgeContext): Promise<Response> {
  return c.json(await statusOf(c.var.world, c.var.plan));
}
