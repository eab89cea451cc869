import type { Hono } from "hono";
import { type ObjectClasses, objectClasses } from "../durable-objects/index.ts";
import { type Erase, erase } from "./edge/admin/erase.ts";
import { type AppOptions, createApp } from "./edge/app.ts";
import { socketHandlers } from "./edge/batches/socket-handler.ts";
import type { EdgeEnv } from "./edge/http/context.ts";
import { type Query, queryDirectly } from "./edge/query/worker-query.ts";
import { retryingDuringSavepoints } from "./edge/savepoint-retry.ts";
import { type Ingest, type IngestOptions, ingestDirectly } from "./edge/worker-ingest.ts";
import { type Sharing, sharingCalls } from "./ingest/shared-calls.ts";
import type { Pipeline } from "./pipeline/pipeline.ts";
import type { QueryOptions } from "./pipeline/query.ts";
import { type Pipelines, Topology } from "./pipeline/topology.ts";
import { cloudflareRuntime } from "./protocol/bindings.ts";
import { delegating } from "./protocol/delegation.ts";
import type { Runtime } from "./protocol/runtime.ts";

export type { RateLimitOptions } from "./edge/access/rate-limit.ts";
export { mintToken, type TokenOptions } from "./edge/access/tokens.ts";
export type { AccessMiddleware, AppOptions as WorkerOptions } from "./edge/app.ts";
export type { Grant, Needs, Scope } from "./edge/http/context.ts";
export type { PipelineStatus, SourceStatus } from "./edge/monitoring/status.ts";
export type { Query } from "./edge/query/worker-query.ts";
export type { Ingest, IngestOptions } from "./edge/worker-ingest.ts";
export type { Acknowledgement } from "./ingest/acknowledgement.ts";
export type { Bindings } from "./protocol/bindings.ts";
export { Problem } from "./support/errors.ts";

export interface TidegateWorker<Env = unknown> extends ObjectClasses {
  /** A Hono app: export it by default, or mount it under a prefix in your own. */
  app: Hono<EdgeEnv>;
  /** Takes events from the Worker's own code, such as a Queue consumer: `await ingest(env, clicks, events)`. */
  ingest: Ingest<Env>;
  /** Asks for windows from the Worker's own code: `await query(env, usage, { key: customer, from })`. */
  query: Query<Env>;
  /** Erases a key from the Worker's own code, as `DELETE /keys/:key` does: `await erase(env, visits, user)`. */
  erase: Erase<Env>;
}

/**
 * Everything that a Worker exports to serve some pipelines.
 *
 * @example
 * export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(pipelines);
 * export default app;
 */
export function createWorker(pipelines: Pipelines, options?: AppOptions): TidegateWorker;
/** The same, with the type of the Worker's bindings for the options and for `ingest`. */
export function createWorker<Env>(pipelines: Pipelines, options?: AppOptions<Env>): TidegateWorker<Env>;
export function createWorker<Env>(pipelines: Pipelines, options?: AppOptions<Env>): TidegateWorker<Env> {
  const topology = new Topology(pipelines);
  const forRequest = (runtime: Runtime) => delegating(retryingDuringSavepoints(runtime));
  function runtimeOf(env: unknown, sharing?: Sharing): Runtime {
    const runtime = cloudflareRuntime(topology, env);
    return retryingDuringSavepoints(sharing ? sharingCalls(runtime, sharing) : runtime);
  }
  const appOptions = options as AppOptions | undefined;
  return {
    app: createApp(runtimeOf, appOptions),
    ingest: (env: Env, to: Pipeline | string, events: readonly unknown[], batch?: IngestOptions) =>
      ingestDirectly(delegating(runtimeOf(env)), to, events, batch),
    query: <Value>(env: Env, of: Pipeline | string, asked?: QueryOptions<Value>) =>
      queryDirectly(runtimeOf(env), of, asked),
    erase: (env, of, key, reach) => erase(delegating(runtimeOf(env)), of, key, reach),
    ...objectClasses(topology, socketHandlers(forRequest, appOptions?.rateLimit)),
  };
}
