import { METRICS_CONTENT_TYPE, renderMetrics } from "../runtime/metrics.ts";
import { statusOf } from "../runtime/status.ts";
import type { EdgeContext, Route } from "./context.ts";

export const statusRoutes: Route[] = [
  { method: "GET", path: "", scope: "read", handle: getStatus },
  { method: "GET", path: "/metrics", scope: "read", handle: getMetrics },
];

async function getMetrics(c: EdgeContext): Promise<Response> {
  const status = await statusOf(c.var.world, c.var.plan);
  return new Response(renderMetrics([status]), { headers: { "content-type": METRICS_CONTENT_TYPE } });
}

async function getStatus(c: EdgeContext): Promise<Response> {
  return c.json(await statusOf(c.var.world, c.var.plan));
}
