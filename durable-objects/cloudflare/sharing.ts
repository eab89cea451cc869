import * as workers from "cloudflare:workers";
import type { Sharing } from "../../src/protocol/runtime.ts";

/** Before the compatibility date 2024-10-14, a request that another one woke would go on as part of that one. */
const mayWakeOthers =
  "Cloudflare" in globalThis && Cloudflare.compatibilityFlags.handle_cross_request_promise_resolution;

/** The wait is shorter than the silence after which a collector stops waiting for company. */
export const SHARING: Sharing | undefined = mayWakeOthers
  ? { fromWaiting: 64, waitMs: 5, keepAlive: (until) => workers.waitUntil(until.catch(() => {})) }
  : undefined;
