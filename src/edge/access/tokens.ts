import { sign, verify } from "hono/utils/jwt/jwt";
import { DefinitionError, messageOf, Problem, requireKnownOptions } from "../../support/errors.ts";
import { type Duration, positiveMs } from "../../time/duration.ts";
import { type Claims, checkClaims } from "./claims.ts";

/** Keeps out a JWT that the same secret signed for another service. */
const AUDIENCE = "tidegate";
const EVERYTHING: Claims = { scopes: ["admin"], pipelines: "*" };

export interface TokenOptions extends Claims {
  /** Without it the token works until its secret is removed. */
  expiresIn?: Duration;
}

export interface Token {
  claims: Claims;
  /** Epoch milliseconds. */
  expiresAt?: number;
}

/** What checks tokens against one secret. */
interface Verifier {
  key: CryptoKey;
  /** The secret, signed with itself. */
  ownSignature: ArrayBuffer;
}

/** By secret. To make one costs more than to check a token. */
const verifiers = new Map<string, Verifier>();
const MAX_VERIFIERS = 16;
const encoder = new TextEncoder();

/**
 * Signs a token with one of the Worker's secrets.
 *
 * @example
 * await mintToken(env.TIDEGATE_SECRET, { scopes: ["ingest"], pipelines: ["meters"], key: "m-17", expiresIn: "30d" });
 */
export async function mintToken(secret: string, options: TokenOptions): Promise<string> {
  if (typeof secret !== "string" || secret.trim() === "") {
    throw new DefinitionError("a token needs a secret to sign it; give the value of TIDEGATE_SECRET");
  }
  requireKnownOptions(options, "mintToken", ["scopes", "pipelines", "source", "key", "origins", "expiresIn"]);
  const { expiresIn } = options;
  const exp = expiresIn === undefined ? undefined : Math.ceil((Date.now() + positiveMs(expiresIn, "expiresIn")) / 1000);
  return sign({ aud: AUDIENCE, ...checkClaims(options), exp }, await keyOf(secret.trim()), "HS256");
}

/** What a token allows, if it is one of the secrets or one of them signed it. Otherwise it throws 401. */
export async function readToken(text: string, secrets: readonly string[], now: number): Promise<Token> {
  for (const secret of secrets) {
    const { key, ownSignature } = verifiers.get(secret) ?? (await prepareVerifier(secret));
    // Through an HMAC, so that the time of the comparison tells nothing of the secret.
    if (await crypto.subtle.verify("HMAC", key, ownSignature, encoder.encode(text))) return { claims: EVERYTHING };
    // The library would check times before the signature, and by another clock than the runtime's.
    const payload = await verify(text, key, { alg: "HS256", exp: false, nbf: false, iat: false }).catch(() => {});
    if (payload) return tokenOf(payload, now);
  }
  throw new Problem(401, "the token was not signed with a secret of this Worker; mint one with `tidegate token`");
}

export function requireUnexpired(expiresAt: number | undefined, now: number): void {
  if (expiresAt === undefined || now < expiresAt) return;
  throw new Problem(401, `the token expired at ${new Date(Math.max(expiresAt, 0)).toISOString()}; get a new one`);
}

function tokenOf(payload: Record<string, unknown>, now: number): Token {
  let token: Token;
  try {
    if (![payload.aud].flat().includes(AUDIENCE)) throw new Error(`"aud" must be "${AUDIENCE}"`);
    if (now < (timeOf(payload, "nbf") ?? now)) throw new Error('its time, "nbf", has not come');
    token = { claims: checkClaims(payload as unknown as Claims), expiresAt: timeOf(payload, "exp") };
  } catch (error) {
    throw new Problem(401, `the token is signed, but cannot be used: ${messageOf(error)}`);
  }
  requireUnexpired(token.expiresAt, now);
  return token;
}

function timeOf(payload: Record<string, unknown>, name: string): number | undefined {
  const seconds = payload[name];
  if (seconds === undefined) return undefined;
  if (typeof seconds === "number") return seconds * 1000;
  throw new Error(`"${name}" must be a number of seconds since 1970`);
}

/** Given text, the library would take a secret that holds the word PRIVATE or PUBLIC for a PEM key. */
function keyOf(secret: string): Promise<CryptoKey> {
  return crypto.subtle.importKey("raw", encoder.encode(secret), { name: "HMAC", hash: "SHA-256" }, false, [
    "sign",
    "verify",
  ]);
}

async function prepareVerifier(secret: string): Promise<Verifier> {
  const key = await keyOf(secret);
  const verifier = { key, ownSignature: await crypto.subtle.sign("HMAC", key, encoder.encode(secret)) };
  if (verifiers.size >= MAX_VERIFIERS) verifiers.clear();
  verifiers.set(secret, verifier);
  return verifier;
}
