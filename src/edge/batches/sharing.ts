import type { SharedCall, Sharing } from "../../ingest/shared-calls.ts";
import type { Bindings } from "../../protocol/bindings.ts";
import type { EdgeContext } from "../http/context.ts";

/** The wait is shorter than the silence after which a collector stops waiting for company. */
const WHEN = { fewestUnanswered: 64, waitMs: 5 };

/** Before the compatibility date 2024-10-14, a request that another one woke would go on as part of that one. */
const MAY_WAKE_OTHERS =
  "Cloudflare" in globalThis && Cloudflare.compatibilityFlags.handle_cross_request_promise_resolution;

/** Gives a function that says how a request to one app may share its calls, if it may. */
export function sharingWithinApp(): (c: EdgeContext) => Sharing | undefined {
  const byNamespace = new WeakMap<object, Map<string, SharedCall>>();
  return (c) => {
    const namespace = (c.env as Partial<Bindings> | undefined)?.WATERMARK_COORDINATOR;
    const context = MAY_WAKE_OTHERS && statelessContextOf(c);
    if (!namespace || !context) return undefined;
    const nextCalls = byNamespace.get(namespace) ?? byNamespace.set(namespace, new Map()).get(namespace)!;
    return { ...WHEN, nextCalls, keepAlive: (until) => context.waitUntil(until) };
  };
}

/** Nothing inside a Durable Object: its gates could hold the answer back, and would not hold the batch back. */
function statelessContextOf(c: EdgeContext): EdgeContext["executionCtx"] | undefined {
  try {
    return "passThroughOnException" in c.executionCtx ? c.executionCtx : undefined;
  } catch {
    // Hono throws if the app was called with none.
    return undefined;
  }
}
