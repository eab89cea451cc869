import type { SharedCall, Sharing } from "../../ingest/shared-calls.ts";
import type { Bindings } from "../../protocol/bindings.ts";
import type { EdgeContext } from "../http/context.ts";

/** The wait is shorter than the silence after which a collector stops waiting for company. */
const THRESHOLDS = { fewestUnanswered: 64, waitMs: 5 };

/** Before the compatibility date 2024-10-14, a promise that another request resolves continues in the wrong request. */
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
    return { ...THRESHOLDS, nextCalls, keepAlive: (until) => context.waitUntil(until) };
  };
}

/**
 * Gives nothing inside a Durable Object. There the input gate could block an answer from another request, and a batch
 * that another request sends would bypass the output gate.
 */
function statelessContextOf(c: EdgeContext): EdgeContext["executionCtx"] | undefined {
  try {
    return "passThroughOnException" in c.executionCtx ? c.executionCtx : undefined;
  } catch {
    // Hono throws if the app was called with none.
    return undefined;
  }
}
