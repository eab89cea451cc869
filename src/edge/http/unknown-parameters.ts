import type { MiddlewareHandler } from "hono";
import { show } from "../../support/errors.ts";
import { nearestName } from "../../support/spelling.ts";
import type { EdgeContext, EdgeEnv } from "./context.ts";

/** `_` is the usual way to get past a cache. */
const ON_EVERY_ROUTE = ["token", "_"];
const MAX_NAMED = 3;

/**
 * Names the query parameters that a route ignored, in the answer's `hint` and in the header `Tidegate-Hint`. A host's
 * own `auth` may read others, so with `onlyMisspelt` a name must be close to one that the route takes.
 */
export function hintAtUnknownParameters(known: readonly string[], onlyMisspelt: boolean): MiddlewareHandler<EdgeEnv> {
  const hintFor = (name: string): string[] => {
    const meant = nearestName(name, known);
    if (!meant && onlyMisspelt) return [];
    const advice = meant ? `did you mean ${meant}?` : `this route takes ${known.join(", ") || "none"}`;
    return [`the parameter ${show(name)} was ignored: ${advice}`];
  };
  return async (c, next) => {
    await next();
    const unknown = Object.keys(c.req.query()).filter(
      (name) => !known.includes(name) && !ON_EVERY_ROUTE.includes(name),
    );
    const hints = unknown.slice(0, MAX_NAMED).flatMap(hintFor);
    if (hints.length > 0 && c.res.status !== 101) await addHint(c, hints.join("; "));
  };
}

async function addHint(c: EdgeContext, hint: string): Promise<void> {
  if (/^application\/(problem\+)?json/.test(c.res.headers.get("content-type") ?? "") && c.res.body) {
    const answer = (await c.res.json()) as { hint?: string };
    c.res = new Response(JSON.stringify({ ...answer, hint: answer.hint ? `${answer.hint}; ${hint}` : hint }), c.res);
  }
  c.header("tidegate-hint", hint.replace(/[^ -~]/g, "?"));
}
