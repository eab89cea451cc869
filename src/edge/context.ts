import type { Context } from "hono";
import type { Plan } from "../pipeline/plan.ts";
import type { World } from "../runtime/world.ts";

export type Scope = "ingest" | "read" | "admin";

/** What the caller may do. It is absent on an open server, and where the user's own middleware decides. */
export interface Grant {
  /** The only source that it may send as. */
  source?: string;
  /** The only key that it may send or read. */
  key?: string;
}

export interface EdgeEnv {
  Variables: {
    world: World;
    /** Set under `/v1/pipelines/:name`. */
    plan: Plan;
    grant: Grant | undefined;
  };
}

export type EdgeContext = Context<EdgeEnv>;

/** One route under a pipeline's address, with the scope that it needs. */
export interface Route {
  method: "GET" | "POST" | "PUT" | "DELETE";
  path: string;
  scope: Scope;
  handle(c: EdgeContext): Response | Promise<Response>;
}
