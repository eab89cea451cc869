import type { Hono } from "hono";
import { type ObjectClasses, objectClasses } from "../durable-objects/index.ts";
import { createApp } from "./edge/app.ts";
import type { EdgeEnv } from "./edge/context.ts";
import { type Pipelines, Topology } from "./pipeline/topology.ts";
import { cloudflareWorld } from "./runtime/cloudflare.ts";

export type { Bindings } from "./runtime/cloudflare.ts";

export interface TidegateWorker extends ObjectClasses {
  /** A Hono app: export it by default, or mount it under a prefix in your own. */
  app: Hono<EdgeEnv>;
}

/**
 * Everything that a Worker exports to serve some pipelines.
 *
 * @example
 * export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(pipelines);
 * export default app;
 */
export function createWorker(pipelines: Pipelines): TidegateWorker {
  const topology = new Topology(pipelines);
  return { app: createApp((env) => cloudflareWorld(topology, env)), ...objectClasses(topology) };
}
