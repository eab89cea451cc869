import { Problem, show } from "../../support/errors.ts";
import type { EdgeContext } from "../http/context.ts";
import { grantOf } from "./claims.ts";
import { readToken } from "./tokens.ts";

/** Refuses a request that its token does not allow, and otherwise sets its grant. */
export async function checkToken(c: EdgeContext, secrets: readonly string[]): Promise<void> {
  const { claims, expiresAt } = await readToken(tokenOf(c), secrets, c.get("runtime").now());
  const { scopes, origins } = claims;
  if (origins) requireOrigin(c, origins);
  const { scope } = c.get("needs");
  if (scope && !scopes.includes(scope) && !scopes.includes("admin")) {
    throw new Problem(403, `this needs the scope "${scope}", but the token has only ${scopes.map(show).join(" and ")}`);
  }
  c.set("grant", grantOf(claims, expiresAt));
}

function tokenOf(c: EdgeContext): string {
  const token = /^Bearer +(.+)$/i.exec(c.req.header("authorization") ?? "")?.[1] ?? c.req.query("token");
  if (token) return token;
  throw new Problem(
    401,
    "this needs a token; send `Authorization: Bearer TOKEN`, or ?token= where no header can be set",
  );
}

function requireOrigin(c: EdgeContext, origins: readonly string[]): void {
  // A browser leaves Origin off a GET to the page's own origin.
  const isOwn = c.req.header("sec-fetch-site") === "same-origin";
  const origin = isOwn ? new URL(c.req.url).origin : c.req.header("origin");
  if (origin !== undefined && origins.includes(origin)) return;
  const cause = origin === undefined ? "the request has no Origin" : `the request comes from ${show(origin)}`;
  throw new Problem(403, `the token works only in pages of ${origins.join(" and ")}, but ${cause}`);
}
