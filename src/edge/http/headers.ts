import type { MiddlewareHandler } from "hono";
import type { EdgeContext, EdgeEnv } from "./context.ts";

/** Adds to the answer those headers that it lacks. */
export function addHeaders(c: EdgeContext, headers: Record<string, string>): void {
  // A WebSocket's handshake has no use for them, and is best not copied.
  if (c.res.status === 101) return;
  for (const [name, value] of Object.entries(headers)) {
    if (c.res.headers.has(name)) continue;
    try {
      c.res.headers.set(name, value);
    } catch {
      // Only an answer that was fetched is immutable. Hono copies it, which would make any other body a stream.
      c.header(name, value);
    }
  }
}

/** Answers hold users' text, and may have been asked for with a token in the address. */
export const privateAnswers: MiddlewareHandler<EdgeEnv> = async (c, next) => {
  await next();
  addHeaders(c, { "cache-control": "no-store", "x-content-type-options": "nosniff" });
};
