import { DefinitionError, Problem, requireFunction, requireKnownOptions } from "../../support/errors.ts";
import type { Allowance, EdgeContext } from "../http/context.ts";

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

export async function limitRate(c: EdgeContext, options: RateLimitOptions): Promise<void> {
  const caller = (options.key ?? callerOf)(c);
  if (caller === undefined) return;
  const [limiter, period] = [options.binding(c.env), options.period ?? 60];
  await charge(limiter, caller, period);
  const binding = Object.entries(c.env as object).find(([, value]) => value === limiter)?.[0];
  c.set("allowance", { caller, period, binding });
}

/** The app that let the socket in may not be the one that made the objects, so its limiter is found by name first. */
export function chargeSocket({ caller, period, binding }: Allowance, env: unknown, options?: RateLimitOptions) {
  return charge(binding ? (env as Record<string, RateLimit>)[binding] : options?.binding(env), caller, period);
}

async function charge(limiter: RateLimit | undefined, caller: string, period: number): Promise<void> {
  if (typeof limiter?.limit !== "function") {
    throw new Problem(500, "rateLimit.binding gave no rate limiter; declare one under [[ratelimits]] in wrangler.toml");
  }
  if ((await limiter.limit({ key: caller })).success) return;
  throw new Problem(429, `the rate limit is used up; wait ${period} s, and send fewer, larger batches`, {
    retryAfter: period,
  });
}

/** A device or a pinned source is known by its pin. Others share a token, so only their address tells them apart. */
function callerOf({ var: { grant, needs }, req }: EdgeContext): string | undefined {
  // A restore takes many requests, and an operator must get in during a flood.
  if (needs.scope === "admin") return undefined;
  const isPinned = grant && !grant.public && (grant.key ?? grant.source) !== undefined;
  const caller = isPinned ? [grant.source, grant.key] : [req.header("cf-connecting-ip")];
  return JSON.stringify([needs.pipeline, needs.scope, ...caller]);
}
