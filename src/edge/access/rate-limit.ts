import { DefinitionError, Problem, requireFunction, requireKnownOptions } from "../../support/errors.ts";
import type { EdgeContext } from "../http/context.ts";

export interface RateLimitOptions<Env = unknown> {
  /** Picks Cloudflare's rate-limit binding: `(env) => env.LIMITER`. */
  binding(env: Env): RateLimit;
  /** The binding's period in seconds, which a refusal gives as Retry-After. The default is 60. */
  period?: 10 | 60;
  /** Whose allowance a request uses up, or `undefined` for no one's. The default is its token's pin, or else its address. */
  key?(c: EdgeContext): string | undefined;
}

export function checkRateLimit(options: RateLimitOptions): void {
  requireKnownOptions(options, "rateLimit", ["binding", "period", "key"]);
  requireFunction(options.binding, "rateLimit.binding");
  if (options.key !== undefined) requireFunction(options.key, "rateLimit.key");
  if (![10, 60].includes(options.period ?? 60)) throw new DefinitionError("rateLimit.period must be 10 or 60 seconds");
}

/** Counts a request, and leaves in a socket's grant the way to count each of its batches. */
export async function limitRate(c: EdgeContext, { binding, period = 60, key = callerOf }: RateLimitOptions) {
  const caller = key(c);
  if (caller === undefined) return;
  const limiter = binding(c.env);
  if (typeof limiter?.limit !== "function") {
    throw new Problem(500, "rateLimit.binding gave no rate limiter; declare one under [[ratelimits]] in wrangler.toml");
  }
  const charge = async () => {
    if ((await limiter.limit({ key: caller })).success) return;
    throw new Problem(429, `the rate limit is used up; wait ${period} s, and send fewer, larger batches`, {
      retryAfter: period,
    });
  };
  await charge();
  if (c.req.method === "GET" && c.var.needs.scope === "ingest") c.set("grant", { ...c.var.grant, charge });
}

/** A device or a pinned source is known by its pin. Others share a token, so only their address tells them apart. */
function callerOf({ var: { grant, needs }, req }: EdgeContext): string | undefined {
  // A restore takes many requests, and an operator must get in during a flood.
  if (needs.scope === "admin") return undefined;
  const isPinned = grant && !grant.public && (grant.key ?? grant.source) !== undefined;
  const caller = isPinned ? [grant.source, grant.key] : [req.header("cf-connecting-ip")];
  return JSON.stringify([needs.pipeline, needs.scope, ...caller]);
}
