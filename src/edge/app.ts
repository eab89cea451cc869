import type { Hono, MiddlewareHandler } from "hono";
import { HonoBase } from "hono/hono-base";
import { TrieRouter } from "hono/router/trie-router";
import { startReplayOnce } from "../ingest/replay-control.ts";
import type { Sharing } from "../ingest/shared-calls.ts";
import { describePlan } from "../pipeline/description.ts";
import { delegating } from "../protocol/delegation.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { Problem, requireFunction, requireKnownOptions, show } from "../support/errors.ts";
import { problemResponse } from "../support/problems.ts";
import { enforceOnRequest } from "./access/enforce-grant.ts";
import { behindGate } from "./access/gate.ts";
import { checkRateLimit, limitRate, type RateLimitOptions } from "./access/rate-limit.ts";
import { requireUnexpired } from "./access/tokens.ts";
import { sharingWithinApp } from "./batches/sharing.ts";
import { addToAnswer } from "./http/additions.ts";
import type { EdgeContext, EdgeEnv, Grant, Handler, Route, Scope } from "./http/context.ts";
import { ownParameter, ownPath, withOwnParameters } from "./http/mounting.ts";
import { hintAtUnknown } from "./http/unknown-parameters.ts";
import { OPENAPI_PATH, openApiDocument } from "./openapi/document.ts";
import { OPERATIONS } from "./openapi/operations.ts";
import { PIPELINES_PATH, ROUTES } from "./routes/index.ts";

/** Hono middleware that sees what a request `needs`, and may set its `grant`. */
export type AccessMiddleware<Env = unknown> = MiddlewareHandler<{
  Bindings: Env & object;
  Variables: Pick<EdgeEnv["Variables"], "needs" | "grant">;
}>;

export interface AppOptions<Env = unknown> {
  /** Decides who gets in, in place of tokens and of Tidegate's CORS. An empty list lets everyone in. */
  auth?: AccessMiddleware<Env> | readonly AccessMiddleware<Env>[];
  rateLimit?: RateLimitOptions<Env>;
}

type Middleware = MiddlewareHandler<EdgeEnv>;

/**
 * The routes. They store nothing: `runtimeOf` gives each request its way to the objects. Each carries its own
 * middleware, so none reaches the routes of an app that mounts this one.
 */
export function createApp(
  runtimeOf: (env: unknown, sharing?: Sharing) => Runtime,
  options: AppOptions = {},
): Hono<EdgeEnv> {
  requireKnownOptions(options, "createWorker", ["auth", "rateLimit"]);
  const { auth, rateLimit } = options;
  const hostChecks = auth === undefined ? [] : ([auth].flat() as unknown as Middleware[]);
  for (const middleware of hostChecks) requireFunction(middleware, "auth, or each item in it,");
  if (rateLimit !== undefined) checkRateLimit(rateLimit);

  const sharingOf = sharingWithinApp();
  const app = new HonoBase<EdgeEnv>().onError(answerError).notFound((c) => problemResponse(noRoute(c)));
  // Of Hono's routers this one alone takes every path that a user may add, and the others need not be bundled.
  app.router = new TrieRouter();
  // Two handlers of our own and no more: Hono matches, sorts and wraps each one anew for every request.
  function add(method: string, path: string, scope: Scope | undefined, handle: Handler, needsToken = true): void {
    const frame: Middleware = async (c, next) => {
      const additions = {};
      c.set("runtime", delegating(runtimeOf(c.env, sharingOf(c))));
      c.set("needs", scope ? { scope, pipeline: ownParameter(c, "pipeline") } : {});
      c.set("grant", undefined);
      c.set("additions", additions);
      await next();
      return addToAnswer(c, additions);
    };
    const last = auth === undefined ? behindGate(handle, { needsToken }) : handle;
    for (const handler of [frame, ...hostChecks, last]) app.on(method, path, handler);
  }

  const addressOf = (path: string) => ownPath(`${PIPELINES_PATH}/:pipeline${path}`);
  add("GET", PIPELINES_PATH, undefined, listPipelines);
  for (const route of ROUTES) {
    const parameters = Object.keys(OPERATIONS[`${route.method} ${route.path}`]?.query ?? {});
    add(route.method, addressOf(route.path), route.scope, (c) => {
      c.get("additions").hint = hintAtUnknown(Object.keys(c.req.query()), parameters, auth !== undefined);
      return withOwnParameters(c, () => serve(c, route, rateLimit));
    });
  }
  // The document is the same for every Worker, so it needs no token.
  const describe: Handler = (c) => c.json(openApiDocument(c.req.path.slice(0, -OPENAPI_PATH.length)));
  add("GET", OPENAPI_PATH, undefined, describe, false);
  // A mounted app loses its `notFound`, so these are routes too.
  for (const path of [PIPELINES_PATH, OPENAPI_PATH]) add("ALL", path, undefined, wrongMethod(["GET"]));
  for (const [path, routes] of Map.groupBy(ROUTES, (route) => route.path)) {
    add("ALL", addressOf(path), undefined, wrongMethod(routes.map((route) => route.method)));
  }
  add("ALL", `${PIPELINES_PATH}/*`, undefined, (c) => problemResponse(noRoute(c)));
  return app;
}

async function serve(c: EdgeContext, route: Route, rateLimit: RateLimitOptions | undefined): Promise<Response> {
  // `c.var` would copy them all.
  const [runtime, grant] = [c.get("runtime"), c.get("grant")];
  const name = c.req.param("pipeline")!;
  requireUnexpired(grant?.expiresAt, runtime.now());
  // Before the look-up, so that no caller learns which other pipelines there are.
  if (!covers(grant, name)) throw new Problem(403, `the token is not for pipeline ${show(name)}`);
  const plan = runtime.topology.find(name);
  if (!plan) throw new Problem(404, `there is no pipeline ${show(name)}; GET ${PIPELINES_PATH} lists them`);
  c.set("plan", plan);
  if (rateLimit) await limitRate(c, rateLimit);
  if (grant) await enforceOnRequest(c, route, grant);
  if (route.scope === "read") await startReplayOnce(runtime, plan);
  return route.handle(c);
}

function listPipelines(c: EdgeContext): Response {
  const { runtime, grant } = c.var;
  return c.json({ pipelines: runtime.topology.plans.filter(({ name }) => covers(grant, name)).map(describePlan) });
}

function covers(grant: Grant | undefined, pipeline: string): boolean {
  return grant?.pipelines?.some((name) => name === pipeline) ?? true;
}

function wrongMethod(allow: string[]): Handler {
  return ({ req }) => {
    throw new Problem(405, `${show(req.path)} takes ${allow.join(" or ")}, not ${req.method}`, { allow });
  };
}

function noRoute({ req }: EdgeContext): Problem {
  return new Problem(404, `there is no route ${req.method} ${show(req.path)}; start at ${PIPELINES_PATH}`);
}

function answerError(error: Error, c: EdgeContext): Response {
  // Hono's own middleware refuses by throwing its answer.
  if ("getResponse" in error) return (error as { getResponse(): Response }).getResponse();
  if (error instanceof Problem || c.var.plan) return problemResponse(error);
  // The caller has not been let in, and may be anyone.
  console.error("tidegate:", error);
  return problemResponse(new Problem(500, "the check of access failed; the Worker's log has the cause"));
}
