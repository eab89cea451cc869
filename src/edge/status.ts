import { describePlan } from "../pipeline/description.ts";
import { statusOf } from "../runtime/status.ts";
import type { EdgeContext, Route } from "./context.ts";

export function listPipelines(c: EdgeContext): Response {
  return c.json({ pipelines: c.var.world.topology.plans.map(describePlan) });
}

export const statusRoutes: Route[] = [{ method: "GET", path: "", scope: "read", handle: getStatus }];

async function getStatus(c: EdgeContext): Promise<Response> {
  return c.json(await statusOf(c.var.world, c.var.plan));
}
