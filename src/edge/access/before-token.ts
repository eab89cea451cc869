import type { MiddlewareHandler } from "hono";
import type { EdgeEnv } from "../http/context.ts";
import { addHeaders } from "../http/headers.ts";
import { requireLocal } from "./local.ts";
import { modeOf, requireSecret } from "./mode.ts";

/** No cookie is ever read, so a page of any origin may try: its token decides. */
const CORS = { "access-control-allow-origin": "*", "access-control-expose-headers": "Retry-After" };

const refuseRemote: MiddlewareHandler<EdgeEnv> = (c, next) => {
  if (modeOf(c.env).open) requireLocal(c.req.raw);
  return next();
};

const cors: MiddlewareHandler<EdgeEnv> = async (c, next) => {
  if (c.req.method === "OPTIONS" && c.req.header("access-control-request-method")) {
    return c.body(null, 204, {
      ...CORS,
      "access-control-allow-methods": "GET, POST, PUT, DELETE",
      "access-control-allow-headers": c.req.header("access-control-request-headers") ?? "authorization",
      "access-control-max-age": "86400",
    });
  }
  await next();
  return addHeaders(c, CORS);
};

const refuseWithoutSecret: MiddlewareHandler<EdgeEnv> = (c, next) => {
  const mode = modeOf(c.env);
  if (!mode.open) requireSecret(mode);
  return next();
};

/** What comes before any token is read. In this order, every refusal but an open server's carries CORS headers. */
export const BEFORE_TOKEN = [refuseRemote, cors, refuseWithoutSecret];
