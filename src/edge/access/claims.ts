import { DefinitionError, requireOneOf, show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";
import type { Grant, Scope } from "../http/context.ts";

const SCOPES: readonly Scope[] = ["ingest", "read", "admin"];

/** What a token allows. */
export interface Claims {
  /** `admin` includes the other two. */
  scopes: readonly Scope[];
  /** Their names, or `"*"` for all. */
  pipelines: readonly string[] | "*";
  /** The only source that it may send as. */
  source?: string;
  /** Makes it a device's token, which sends and reads this key only. Its source is the key, unless `source` is given. */
  key?: string;
  /** Makes it a page's token, which works from these origins only, such as `https://example.com`. */
  origins?: readonly string[];
}

/** Checked when a token is minted and again when it is read, since any JWT library can mint one. */
export function checkClaims({ scopes, pipelines, source, key, origins }: Claims): Claims {
  if (!isList(scopes)) throw new DefinitionError('scopes must list at least one of "ingest", "read" and "admin"');
  for (const scope of scopes) requireOneOf(scope, "a scope", SCOPES);
  if (pipelines !== "*" && (!isList(pipelines) || pipelines.includes("*"))) {
    throw new DefinitionError('pipelines must be a list of names, or "*" alone for all');
  }
  if (source !== undefined) requireText(source, "source", LIMITS.idChars);
  if (key !== undefined) requireText(key, "key", LIMITS.keyChars);
  if (scopes.includes("admin") && [source, key, origins].some((pin) => pin !== undefined)) {
    throw new DefinitionError("an admin token cannot be pinned to a source, a key or origins; use ingest or read");
  }
  const sends = scopes.includes("ingest");
  if (sends && source === undefined && key !== undefined && key.length > LIMITS.idChars) {
    throw new DefinitionError(`a key of more than ${LIMITS.idChars} characters cannot name a source; give a source`);
  }
  if (origins === undefined) return { scopes, pipelines, source, key };
  if (!isList(origins)) throw new DefinitionError('origins must list at least one, such as "https://example.com"');
  if (sends && scopes.includes("read")) {
    throw new DefinitionError("a page's token that sends cannot also read; mint a second token for reading");
  }
  return { scopes, pipelines, source, key, origins: origins.map(originOf) };
}

export function grantOf({ pipelines, source, key, origins }: Claims, expiresAt: number | undefined): Grant {
  return {
    pipelines: pipelines === "*" ? undefined : pipelines,
    source,
    key,
    public: origins !== undefined,
    expiresAt,
  };
}

function isList(value: unknown): boolean {
  return Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === "string" && item !== "");
}

function requireText(value: unknown, name: string, maxChars: number): void {
  if (typeof value === "string" && value !== "" && value.length <= maxChars && value.isWellFormed()) return;
  throw new DefinitionError(`${name} is ${show(value)}, but must be text of 1 to ${maxChars} characters`);
}

/** As a browser writes it in `Origin`: lower case, with no default port and no slash at the end. */
function originOf(text: string): string {
  const url = URL.parse(text);
  if (url?.host && !url.host.includes("*")) {
    const origin = `${url.protocol}//${url.host}`;
    if (url.href === origin || url.href === `${origin}/`) return origin;
  }
  throw new DefinitionError(`${show(text)} is no origin; give one such as "https://example.com", with no path or "*"`);
}
