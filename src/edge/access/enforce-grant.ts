import type { Plan } from "../../pipeline/plan.ts";
import { Problem, show } from "../../support/errors.ts";
import { toBase64 } from "../../support/json.ts";
import { readSettings } from "../http/body.ts";
import type { EdgeContext, Grant, Route } from "../http/context.ts";
import { type BatchParameters, readId, readTime, readWatermark } from "../http/parameters.ts";
import { requireUnexpired } from "./tokens.ts";

/** The reads that `?key=` narrows to one key. A device is refused any other, so a new route starts closed to it. */
const READS_BY_KEY = ["/results", "/late", "/outputs/:output", "/windows", "/query"];
/** With the digest, a sender's id stays within the limit. */
const READABLE_SENDER_CHARS = 100;

/** A batch's parameters as its grant allows them. It throws 401, 403 or 429 if the batch may not be sent. */
export async function enforceOnBatch(
  plan: Plan,
  parameters: BatchParameters,
  now: number,
  grant?: Grant,
): Promise<BatchParameters> {
  if (!grant) return parameters;
  requireUnexpired(grant.expiresAt, now);
  await grant.charge?.();
  const source = sourceOf(grant);
  if (source === undefined) return parameters;
  requireSource(source, parameters.source ?? source);
  const allowed = { ...parameters, source };
  if (parameters.watermark !== undefined) {
    if (grant.public) throw new Problem(403, "a page's token cannot set a watermark; leave the parameter out");
    if (grant.key !== undefined) allowed.watermark = deviceWatermark(plan, parameters, now);
  }
  if (parameters.sender !== undefined) allowed.sender = await ownSender(readId("sender", parameters.sender), grant);
  return allowed;
}

/** Holds a request to its grant's pins, rewriting it where that spares the caller from repeating them. */
export async function enforceOnRequest(c: EdgeContext, { path, scope }: Route, grant: Grant): Promise<void> {
  const { key } = grant;
  const source = sourceOf(grant);
  if (source === undefined) return;
  if (scope === "admin") throw new Problem(403, "a token that is pinned to a source or a key cannot administer");
  if (key !== undefined && !c.var.plan.keyOf && !c.var.plan.views) {
    throw new Problem(403, `the token is pinned to a key, but pipeline "${c.var.plan.name}" has no keys`);
  }
  if (scope === "read") {
    if (key !== undefined) narrowRead(c, path, key);
  } else if (path !== "/events") {
    if (grant.public) throw new Problem(403, "a page's token cannot change a source; it can only send events");
    requireSource(source, c.req.param("id"));
    if (key !== undefined) await limitSourceUpdate(c);
  }
}

function sourceOf(grant: Grant): string | undefined {
  return grant.source ?? grant.key ?? (grant.public ? "default" : undefined);
}

function requireSource(own: string, asked: unknown): void {
  if (asked !== own) throw new Problem(403, `the token may act only as source ${show(own)}, not as ${show(asked)}`);
}

function narrowRead(c: EdgeContext, path: string, key: string): void {
  if (!READS_BY_KEY.includes(path)) {
    throw new Problem(403, "a token that is pinned to a key can read only results, late, outputs, windows and query");
  }
  const url = new URL(c.req.url);
  const other = url.searchParams.getAll("key").find((asked) => asked !== key);
  if (other !== undefined) throw new Problem(403, `the token may read only key ${show(key)}, not ${show(other)}`);
  url.searchParams.set("key", key);
  c.req.raw = new Request(url, c.req.raw);
}

async function limitSourceUpdate(c: EdgeContext): Promise<void> {
  const update = await readSettings(c.req.raw, ["state", "watermark"], '{ "state": "idle" }');
  if (update.state === "done") {
    throw new Problem(403, `a device's token cannot say "done", which may end time for every key; say "idle"`);
  }
  if (update.watermark !== undefined) update.watermark = deviceWatermark(c.var.plan, update, c.var.runtime.now());
  c.req.raw = new Request(c.req.url, { method: c.req.method, body: JSON.stringify(update) });
}

/** No later than the present. While the other sources are idle, one device could otherwise make their next events late. */
function deviceWatermark(plan: Plan, { watermark, sentAt }: BatchParameters, now: number): number {
  const itsNow = sentAt === undefined ? now : readTime("sentAt", sentAt);
  const isCorrected = Math.abs(now - itsNow) > plan.watermarks.correctSkewOverMs;
  return Math.min(readWatermark(plan, watermark, now), isCorrected ? itsNow : now);
}

/** Each set of pins has senders of its own. They follow the pins and not the token, so a retry outlives a renewal. */
async function ownSender(sender: string, grant: Grant): Promise<string> {
  const identity = JSON.stringify([sender, sourceOf(grant), grant.key, grant.public === true]);
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(identity));
  return `${sender.slice(0, READABLE_SENDER_CHARS).toWellFormed()}@${toBase64(new Uint8Array(digest, 0, 15))}`;
}
