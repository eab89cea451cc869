import type { Context } from "hono";
import { basePath } from "hono/route";
import { Hono } from "hono/tiny";
import { DefinitionError, requireKnownOptions, show } from "../support/errors.ts";
import { HTML, SCRIPT_HASH, STYLE_HASH } from "./assets.generated.ts";

export interface DashboardOptions {
  /** The path under which Tidegate's `app` is mounted, such as `"/"`. The default is the dashboard's own. */
  api?: string;
}

/**
 * One page that shows a Worker's pipelines at work. It holds no data itself: it reads the API with the viewer's token.
 *
 * @example
 * app.route("/", dashboard());
 */
export function dashboard(options: DashboardOptions = {}): Hono {
  requireKnownOptions(options, "dashboard", ["api"]);
  const { api } = options;
  if (api !== undefined && (typeof api !== "string" || !/^\/(?!\/)[\w.~%@/-]*$/.test(api))) {
    throw new DefinitionError(`api is ${show(api)}, but must be a path on the same origin, such as "/" or "/tidegate"`);
  }
  const page = HTML.replace('data-api=""', `data-api="${api ?? ""}"`);
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${SCRIPT_HASH}'`,
    `style-src 'sha256-${STYLE_HASH}'`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  const serve = (c: Context) =>
    c.html(page, 200, {
      "content-security-policy": policy.join("; "),
      "x-content-type-options": "nosniff",
      "referrer-policy": "no-referrer",
      "cache-control": "no-cache",
    });
  // Under a prefix, Hono takes "/ops" and "/ops/" for two paths.
  return new Hono().get("/", serve).get("/*", (c, next) => (c.req.path === `${basePath(c)}/` ? serve(c) : next()));
}
