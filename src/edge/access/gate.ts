import type { EdgeContext, Handler } from "../http/context.ts";
import { checkToken } from "./bearer.ts";
import { requireLocal } from "./local.ts";
import { modeOf, requireSecret } from "./mode.ts";

/** No cookie is ever read, so a page of any origin may try: its token decides. */
const CORS = { "access-control-allow-origin": "*", "access-control-expose-headers": "Retry-After" };

/** Tidegate's own check of access. In this order, every refusal but an open server's carries CORS headers. */
export function behindGate(handle: Handler, { needsToken }: { needsToken: boolean }): Handler {
  return (c) => {
    const mode = modeOf(c.env);
    if (mode.open) requireLocal(c.req.raw);
    c.get("additions").headers = CORS;
    if (c.req.method === "OPTIONS" && c.req.header("access-control-request-method")) return answerPreflight(c);
    if (mode.open) return handle(c);
    requireSecret(mode);
    return needsToken ? checkToken(c, mode.secrets).then(() => handle(c)) : handle(c);
  };
}

function answerPreflight(c: EdgeContext): Response {
  return c.body(null, 204, {
    "access-control-allow-methods": "GET, POST, PUT, DELETE",
    "access-control-allow-headers": c.req.header("access-control-request-headers") ?? "authorization",
    "access-control-max-age": "86400",
  });
}
