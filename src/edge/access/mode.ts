import { Problem } from "../../support/errors.ts";

/** Several names, not a list in one: Cloudflare never shows a secret again, so a list could not be added to. */
const SECRET_NAME = /^TIDEGATE_SECRET(_\w+)?$/;

/** Whom a Worker lets in. With no secrets, and not open, it is no one. */
export interface Mode {
  secrets: string[];
  /** To this machine, with no token. A secret overrules it. */
  open: boolean;
}

export function modeOf(env: unknown): Mode {
  const variables = (env ?? {}) as Record<string, unknown>;
  const names = Object.keys(variables).filter((name) => SECRET_NAME.test(name) && variables[name] !== undefined);
  const secrets = names.map((name) => {
    const secret = variables[name];
    if (typeof secret === "string") return secret.trim();
    throw new Problem(500, `${name} must be text; set it with \`wrangler secret put ${name}\``);
  });
  return {
    secrets: secrets.filter((secret) => secret !== ""),
    open: names.length === 0 && variables.TIDEGATE_OPEN === "local",
  };
}

export function requireSecret({ secrets }: Mode): void {
  if (secrets.length > 0) return;
  throw new Problem(
    401,
    "this Worker has no secret, so it refuses everything; set one with `wrangler secret put TIDEGATE_SECRET`, " +
      "or for `wrangler dev` put TIDEGATE_OPEN=local in .dev.vars",
  );
}
