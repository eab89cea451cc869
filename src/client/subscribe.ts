import type { LateEvent, Rejection, Result, SideOutput } from "../pipeline/items.ts";
import type { Json } from "../support/json.ts";
import { backOffMs, endpointAt, type ProblemBody, requireKnown, type Token } from "./endpoint.ts";

/** `T` is `typeof` a pipeline, or else the type of its results' value. */
export type ValueIn<T> = T extends { plan: unknown; types?: { value: infer Value } } ? Json<Value> : T;
type EventIn<T> = T extends { plan: unknown; types?: { event: infer E } } ? Json<E> : unknown;

/** `onItem` gets each item once, in order. If it returns a promise, the next item waits for that. */
type Reader<T> =
  | { stream?: "results"; onItem(item: Result<ValueIn<T>>): unknown }
  | { stream: "late"; onItem(item: LateEvent<EventIn<T>>): unknown }
  | { stream: "rejected"; onItem(item: Rejection): unknown }
  | { stream: `outputs/${string}`; onItem(item: SideOutput): unknown };

export type SubscribeOptions<T = unknown> = Reader<T> & {
  token?: Token;
  /** A cursor, or `"end"` for only what is still to come. The default is the oldest item kept. */
  after?: string;
  key?: string;
  /** Gets the cursor once `onItem` has had all before it. Store it, and pass it as `after` to resume. */
  onCursor?(cursor: string): void;
  /** Unless `final`, the subscription reconnects by itself. The default is `console.warn`. */
  onError?(error: { message: string; status?: number; final: boolean }): void;
  /** A connection that has been silent for this long is replaced, since it may be dead (default 120,000). */
  silenceMs?: number;
};

export interface Subscription {
  close(): void;
}

type Message = { items: never[]; cursor: string } | { problem: ProblemBody };

const FINAL_STATUSES = [400, 403, 404, 410];
const PROBE_TIMEOUT_MS = 10_000;

/**
 * Follows one of a pipeline's streams over a WebSocket, which reconnects and resumes where it left off.
 *
 * @example
 * subscribe<typeof temperatures>(url, { token, onItem: ({ key, value }) => console.log(key, value.peak) });
 */
export function subscribe<T = unknown>(url: string | URL, options: SubscribeOptions<T>): Subscription {
  requireKnown(options, "token stream key after onItem onCursor onError silenceMs");
  const { stream = "results", key, token, silenceMs = 120_000, onItem, onCursor } = options;
  const { onError = ({ message }) => console.warn(`tidegate: ${message}`) } = options;
  const endpoint = endpointAt(url, token);
  let { after } = options;
  let failures = 0;
  let isClosed = false;
  let interrupt = () => {};

  function close(): void {
    isClosed = true;
    interrupt();
  }

  async function deliver(items: never[], cursor: string): Promise<void> {
    try {
      for (const item of items) if (!isClosed) await onItem(item);
      if (isClosed) return;
      after = cursor;
      onCursor?.(cursor);
    } catch (error) {
      // To go on would skip the item in silence.
      close();
      onError({ message: `a handler threw, which ends the subscription: ${error}`, final: true });
    }
  }

  /** Reads one connection to its end. It gives no problem for one that worked and then fell silent. */
  async function listen(): Promise<ProblemBody | undefined> {
    await endpoint.authorize();
    if (isClosed) return;
    const socket = new WebSocket(endpoint.url(stream, { after, key, ack: true }).replace("http", "ws"));
    const listening = new AbortController();
    let delivering: Promise<void> | undefined;
    let silence: ReturnType<typeof setTimeout> | undefined;
    const problem = await new Promise<ProblemBody | undefined>((resolve) => {
      const { signal } = listening;
      const onMessage = ({ data }: MessageEvent) => {
        const message: Message = JSON.parse(data);
        if ("problem" in message) return resolve(message.problem);
        failures = 0;
        silence = restart(silence);
        delivering = Promise.resolve(delivering).then(async () => {
          await deliver(message.items, message.cursor);
          // The server waits for this, so a slow reader is never flooded.
          if (socket.readyState === WebSocket.OPEN) socket.send(message.cursor);
        });
      };
      const restart = (timer: typeof silence) => {
        clearTimeout(timer);
        return setTimeout(interrupt, Math.min(silenceMs, 2 ** 31 - 1));
      };
      interrupt = () => resolve(undefined);
      silence = restart(silence);
      socket.addEventListener("message", onMessage, { signal });
      for (const type of ["close", "error"] as const) {
        socket.addEventListener(type, () => resolve({ detail: `lost the connection to ${endpoint.address}` }), {
          signal,
        });
      }
    });
    clearTimeout(silence);
    listening.abort();
    socket.close();
    await delivering;
    return problem && !problem.status && !delivering ? ((await probe()) ?? problem) : problem;
  }

  /** A WebSocket hides why it was refused. A plain request for the same stream tells. */
  async function probe(): Promise<ProblemBody | undefined> {
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    const response = await fetch(endpoint.url(stream, { after, key, limit: 1 }), { signal });
    const body = (await response.json()) as ProblemBody;
    return response.ok ? undefined : body;
  }

  async function follow(): Promise<void> {
    while (!isClosed) {
      const problem = await listen().catch(
        (error): ProblemBody => ({ detail: `cannot reach ${endpoint.address}: ${error}` }),
      );
      if (!problem || isClosed) continue;
      const { status, detail = `the answer of ${endpoint.address} is not Tidegate's`, retryAfter = 0 } = problem;
      if (status === 401) endpoint.expire();
      const final = FINAL_STATUSES.includes(status!) || (status === 401 && typeof token !== "function");
      if (final) close();
      onError({ message: detail, status, final });
      if (isClosed) return;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, retryAfter * 1000 + backOffMs(failures++));
        interrupt = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  follow();
  return { close };
}
