import { show } from "../../support/errors.ts";
import { nearestName } from "../../support/spelling.ts";

/** `_` is the usual way to get past a cache. */
const ON_EVERY_ROUTE = ["token", "_"];
const MAX_NAMED = 3;

/**
 * Names the query parameters that a route ignores, if there are any. A host's own `auth` may read others, so with
 * `onlyMisspelt` a name must be close to one that the route takes.
 */
export function hintAtUnknown(given: readonly string[], known: readonly string[], onlyMisspelt: boolean): string {
  const unknown = given.filter((name) => !known.includes(name) && !ON_EVERY_ROUTE.includes(name));
  if (unknown.length === 0) return "";
  const hints = unknown.slice(0, MAX_NAMED).flatMap((name) => {
    const meant = nearestName(name, known);
    if (!meant && onlyMisspelt) return [];
    const advice = meant ? `did you mean ${meant}?` : `this route takes ${known.join(", ") || "none"}`;
    return [`the parameter ${show(name)} was ignored: ${advice}`];
  });
  return hints.join("; ");
}
