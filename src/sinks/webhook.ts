import type { Result, StreamName } from "../pipeline/items.ts";
import { PermanentFailure, SINK_TIMEOUT_MS, type Sink } from "../pipeline/sink.ts";
import {
  DefinitionError,
  messageOf,
  Problem,
  requireFunction,
  requireKnownOptions,
  requireNoOptions,
  shorten,
} from "../support/errors.ts";
import { toBase64 } from "../support/json.ts";

export interface WebhookOptions<Env = Cloudflare.Env> {
  url: string | ((env: Env) => string);
  /** Gives `whsec_` and a key in base64. With several, each signs, so that a receiver can change over. */
  secret: (env: Env) => string | readonly string[];
  /** More headers, such as `authorization`. */
  headers?: (env: Env) => Record<string, string>;
}

/** What `webhook` posts. */
export interface WebhookBody<Item = Result> {
  type: `tidegate.${StreamName}`;
  pipeline: string;
  stream: StreamName;
  items: readonly Item[];
}

/** These refuse the content. Any other failure may be mended by whoever runs the receiver, so it is retried. */
const REFUSALS = [400, 413, 422];
const GONE = 410;
/** Asks for the slowest pace of retries that a sink can have. */
const SLOWEST_RETRY_SECONDS = 86_400;
/** The least that Standard Webhooks allows. */
const MIN_SECRET_BYTES = 24;
const MAKE_SECRET = 'make one with: echo "whsec_$(openssl rand -base64 32)"';
const BAD_URL = "webhook's url must be an http or https address with no user or password; put those in headers";

/**
 * Posts each delivery as JSON, signed as in Standard Webhooks.
 *
 * @example
 * temperatures.sink(webhook({ url: "https://example.com/hook", secret: (env) => env.WEBHOOK_SECRET }))
 */
export function webhook<Env = Cloudflare.Env>(options: WebhookOptions<Env>, ...surplus: []): Sink<unknown, Env> {
  requireNoOptions(surplus, "webhook");
  requireKnownOptions(options, "webhook", ["url", "secret", "headers"]);
  const { url, secret, headers = () => ({}) } = options;
  if (typeof url !== "function") addressOf(url);
  if (typeof secret !== "function") {
    throw new DefinitionError("webhook's secret must be a function such as (env) => env.WEBHOOK_SECRET");
  }
  requireFunction(headers, "webhook's headers");
  let hasWarned = false;
  return {
    name: "webhook",
    async deliver({ id, pipeline, stream, items }, env) {
      const address = addressOf(typeof url === "function" ? url(env) : url);
      const body = JSON.stringify({
        type: `tidegate.${stream}`,
        pipeline,
        stream,
        items,
      } satisfies WebhookBody<unknown>);
      const keys = keysOf(secret(env));
      if (!hasWarned && keys.some(({ length }) => length < MIN_SECRET_BYTES)) {
        hasWarned = true;
        const fault = `is shorter than ${MIN_SECRET_BYTES} bytes, so it can be guessed`;
        console.warn(`tidegate: the secret of a webhook of pipeline "${pipeline}" ${fault}; ${MAKE_SECRET}`);
      }
      const timestamp = String(Math.floor(Date.now() / 1000));
      const signed = new Headers(headers(env));
      signed.set("content-type", "application/json");
      signed.set("webhook-id", id);
      signed.set("webhook-timestamp", timestamp);
      signed.set("webhook-signature", await sign(`${id}.${timestamp}.${body}`, keys));
      await post(address, signed, body);
    },
  };
}

function addressOf(url: unknown): URL {
  const address = typeof url === "string" ? URL.parse(url) : null;
  if (address && /^https?:$/.test(address.protocol) && !address.username && !address.password) return address;
  throw new DefinitionError(BAD_URL);
}

async function sign(content: string, keys: readonly Uint8Array<ArrayBuffer>[]): Promise<string> {
  const bytes = new TextEncoder().encode(content);
  const signatures = keys.map(async (raw) => {
    const key = await crypto.subtle.importKey("raw", raw, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
    return `v1,${toBase64(new Uint8Array(await crypto.subtle.sign("HMAC", key, bytes)))}`;
  });
  return (await Promise.all(signatures)).join(" ");
}

function keysOf(given: unknown): Uint8Array<ArrayBuffer>[] {
  const secrets = [given].flat();
  return (secrets.length > 0 ? secrets : [undefined]).map(keyOf);
}

function keyOf(secret: unknown): Uint8Array<ArrayBuffer> {
  const base64 = typeof secret === "string" ? secret.trim().replace(/^whsec_/, "") : "";
  if (/^(?=.)([a-z\d+/]{4})*([a-z\d+/]{2}(==)?|[a-z\d+/]{3}=?)?$/i.test(base64)) {
    return Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
  }
  throw new Error(`the secret is missing or not base64; ${MAKE_SECRET}`);
}

/** Errors name only the host: status shows them, and a path often holds a credential. */
async function post(address: URL, headers: Headers, body: string): Promise<void> {
  const abort = new AbortController();
  // It ends before the delivery is given up, so that it cannot overtake its own retry.
  const timeoutMs = SINK_TIMEOUT_MS - 5000;
  const timer = setTimeout(() => abort.abort(new Error(`none came within ${timeoutMs / 1000} s`)), timeoutMs);
  try {
    const request = { method: "POST", headers, body, redirect: "manual", signal: abort.signal } as const;
    const response = await fetch(address, request).catch((error) => {
      throw new Error(`no answer from ${address.host}: ${messageOf(error)}`);
    });
    const remark = await remarkOf(response);
    if (response.ok) return;
    const isRedirect = response.status < 400;
    const detail = `${address.host} answered ${response.status}${isRedirect ? "; redirects are not followed" : remark}`;
    if (REFUSALS.includes(response.status)) throw new PermanentFailure(detail);
    // The receiver wants no more, but dropping the items is for the operator to decide.
    if (response.status === GONE) {
      const remedy = "the endpoint is gone, so change the webhook's url or remove the sink";
      throw new Problem(502, `${detail}; ${remedy}`, { retryAfter: SLOWEST_RETRY_SECONDS });
    }
    throw new Problem(502, detail, { retryAfter: secondsOf(response.headers.get("retry-after") ?? "") });
  } finally {
    clearTimeout(timer);
  }
}

/** The start of a failure's body. The rest is dropped, which frees the connection. */
async function remarkOf(response: Response): Promise<string> {
  const reader = response.body?.getReader();
  const start = response.ok ? undefined : await reader?.read().catch(() => undefined);
  await reader?.cancel().catch(() => {});
  const text = start?.value ? new TextDecoder().decode(start.value).trim() : "";
  return text && `: ${shorten(text, 200)}`;
}

/** Retry-After is seconds or a date. */
function secondsOf(retryAfter: string): number | undefined {
  if (/^\d+$/.test(retryAfter)) return Number(retryAfter);
  const seconds = retryAfter.endsWith(" GMT") ? (Date.parse(retryAfter) - Date.now()) / 1000 : 0;
  return seconds > 0 ? Math.ceil(seconds) : undefined;
}
