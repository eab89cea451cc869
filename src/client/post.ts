import { browser } from "./browser.ts";
import type { Endpoint, ProblemBody } from "./endpoint.ts";
import type { Batch } from "./queue.ts";
import type { Trouble } from "./trouble.ts";

/** What came of one try. */
export interface Outcome {
  next: "remove" | "renumber" | "retry";
  troubles: Trouble[];
  /** The least wait that the server asked for. */
  waitMs?: number;
}

export interface PostOptions {
  /** Has each batch answered only once the results that follow from it can be read. */
  wait?: boolean;
  /** Replaces the global `fetch`, for a service binding or a proxy. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** How long one try may take (default 30,000). */
  timeoutMs?: number;
}

interface Answer extends ProblemBody {
  tooOld?: boolean;
  accepted?: number;
  setAside?: number;
  hint?: string;
  rejected?: { line: number; reason: string }[];
}

/** What a browser allows for all of a page's requests that may outlive it. */
const KEEPALIVE_BUDGET_BYTES = 65_536;
let keepaliveBytes = 0;

/** One try of a numbered batch. With `mayOutlivePage`, it goes on after the page has closed, if the budget allows. */
export async function post(
  endpoint: Endpoint,
  batch: Batch,
  options: PostOptions,
  mayOutlivePage: boolean,
): Promise<Outcome> {
  const { body, bytes, sender, seq, source, watermark } = batch;
  const { wait, fetch: send = fetch, timeoutMs = 30_000 } = options;
  const keepalive = mayOutlivePage && !!browser.document && keepaliveBytes + bytes <= KEEPALIVE_BUDGET_BYTES;
  if (keepalive) keepaliveBytes += bytes;
  try {
    await endpoint.authorize();
    // With no `path`, a lone event that holds a list could be taken for a wrapper round events.
    const url = endpoint.url("events", { sender, seq, source, watermark, wait, path: ".", sentAt: Date.now() });
    // A string goes as text/plain, which needs no preflight.
    const init = { method: "POST", body, keepalive, signal: AbortSignal.timeout(timeoutMs) };
    const response = await send(url, init);
    if (response.status === 401) endpoint.expire();
    const outcome = judge(response, ((await response.json().catch(() => null)) ?? {}) as Answer, body);
    if (response.status !== 403 || watermark === undefined) return outcome;
    // A page's token may not state a watermark, and that must not hold up the events for ever.
    const plain = await post(endpoint, { ...batch, watermark: undefined }, options, false);
    if (plain.next !== "retry") plain.troubles.push({ ...outcome.troubles[0]!, kind: "refused", events: [] });
    return plain;
  } catch (error) {
    return { next: "retry", troubles: [{ kind: "delayed", message: `cannot reach ${endpoint.address}: ${error}` }] };
  } finally {
    if (keepalive) keepaliveBytes -= bytes;
  }
}

function judge({ status, headers }: Response, answer: Answer, body: string): Outcome {
  const { rejected, detail: message = `the answer (${status}) is not Tidegate's` } = answer;
  const lines = body.split("\n").slice(0, -1);
  const eventsOf = (texts: string[]) => texts.map((text): unknown => JSON.parse(text));
  // The status alone is no proof: a captive portal answers 200 too.
  if (answer.accepted !== undefined && rejected) {
    const troubles = rejected.map(
      ({ line, reason }): Trouble => ({
        kind: "rejected",
        message: reason,
        status,
        events: eventsOf(lines.slice(line - 1, line)),
      }),
    );
    if (answer.setAside) troubles.push({ kind: "rejected", message: answer.hint ?? "set aside", status, events: [] });
    return { next: "remove", troubles };
  }
  if (answer.nextSeq !== undefined) return { next: "renumber", troubles: [] };
  // Any other 409 is a definition that does not fit the stored state, which passes with the next deploy.
  if (answer.tooOld || status === 413 || (answer.detail && (status === 400 || status === 415))) {
    const kind = answer.tooOld ? "unknown" : "refused";
    return { next: "remove", troubles: [{ kind, message, status, events: eventsOf(lines) }] };
  }
  const retryAfter = headers.get("retry-after") ?? `${answer.retryAfter}`;
  const waitMs = Number(retryAfter) * 1000 || Date.parse(retryAfter) - Date.now() || 0;
  return { next: "retry", troubles: [{ kind: "delayed", message, status }], waitMs };
}
