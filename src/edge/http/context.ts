import type { Context } from "hono";
import type { Plan } from "../../pipeline/plan.ts";
import type { Runtime } from "../../protocol/runtime.ts";

export type Scope = "ingest" | "read" | "admin";

/** The limits on a caller that has been let in. Without one there are none. */
export interface Grant {
  /** The pipelines that it may see. The default is all. */
  pipelines?: readonly string[];
  /** The only source that it may send as. */
  source?: string;
  /** The only key that it may send or read. Its source is then the key, unless `source` says otherwise. */
  key?: string;
  /** Anyone may hold it, as with a token in a web page: it cannot set a watermark or change a source. */
  public?: boolean;
  /** Epoch milliseconds. A socket or a stream must not outlive it. */
  expiresAt?: number;
  /** Runs before each batch, and may throw to refuse it. A socket outlives its request, so it cannot keep one. */
  charge?: () => Promise<void>;
}

/** What a request asks for. Both are absent where any caller that is let in may go, as to the list of pipelines. */
export interface Needs {
  scope?: Scope;
  /** As the address has it: there may be no such pipeline. */
  pipeline?: string;
}

export interface EdgeEnv {
  Variables: {
    runtime: Runtime;
    /** Set under a pipeline's address. */
    plan: Plan;
    needs: Needs;
    grant: Grant | undefined;
    /** Whose rate limit the request has counted against. */
    allowance?: Allowance;
    additions: Additions;
  };
}

/** What the answer is to get, whether it comes from the route or from an error. */
export interface Additions {
  headers?: Record<string, string>;
  hint?: string;
}

export type EdgeContext = Context<EdgeEnv>;
export type Handler = (c: EdgeContext) => Response | Promise<Response>;

/** One route under a pipeline's address, with the scope that it needs. */
export interface Route {
  method: "GET" | "POST" | "PUT" | "DELETE";
  path: string;
  scope: Scope;
  handle: Handler;
}

/** Whose rate limit to count against, in a form that can be kept with a socket. */
export interface Allowance {
  caller: string;
  period: number;
  /** The limiter's name, if it is one of the Worker's bindings. */
  binding?: string;
}
