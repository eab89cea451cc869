import { browser } from "./browser.ts";
import { createDispatcher } from "./dispatcher.ts";
import { endpointAt, requireKnown, type Token } from "./endpoint.ts";
import { indexedDbQueue } from "./indexed-db-queue.ts";
import { createNumbering } from "./numbering.ts";
import { onLeaving } from "./page-life.ts";
import { type PostOptions, post } from "./post.ts";
import { memoryQueue, type Queue } from "./queue.ts";
import type { Trouble } from "./trouble.ts";

type AnyPipeline = { plan: unknown; sink: unknown; types?: { input: unknown } };
/** Without a type argument there is no pipeline, and any object may be sent. */
type InputOf<P extends AnyPipeline> = [P] extends [never] ? Record<string, unknown> : NonNullable<P["types"]>["input"];

export interface ClientOptions<E = unknown> extends PostOptions {
  token?: Token;
  /** Whose watermark the events move. */
  source?: string;
  /** The default is IndexedDB where there is one, and otherwise memory. */
  queue?: Queue;
  /** The most that may wait (default 5,000,000). */
  queueBytes?: number;
  /** The size at which a batch leaves. The default is 32,000 in a page, so that two can outlive it, and else 256,000. */
  batchBytes?: number;
  /** How long an event waits in memory for others (default 1,000). */
  batchMs?: number;
  /** The default is `console.warn`. */
  onError?(trouble: Trouble<E>): void;
}

export interface Client<E> {
  /** Queues an event. False if the queue is full, and the event was not taken. */
  send(event: E): boolean;
  /** States the source's own watermark, to take effect after the events sent so far. */
  watermark(epochMs: number): void;
  /** Sends what waits. True once the server has answered for all of it, or false if `timeoutMs` passes first. */
  flush(timeoutMs?: number): Promise<boolean>;
  /** Flushes for up to `timeoutMs` (default 5,000), then stops. A stored queue keeps the rest for the next client. */
  close(timeoutMs?: number): Promise<boolean>;
}

/**
 * Sends events to a pipeline in numbered batches, so that each is counted once however often it is tried.
 *
 * @example
 * const client = createClient<typeof clicks>("https://example.com/v1/pipelines/clicks", { token });
 * client.send({ page: "/pricing", at: Date.now() });
 */
export function createClient<P extends AnyPipeline = never>(
  url: string | URL,
  options?: ClientOptions<InputOf<P>>,
): Client<InputOf<P>>;
/** The same with the type of the events, in place of a pipeline's. */
export function createClient<E extends object = Record<string, unknown>>(
  url: string | URL,
  options?: ClientOptions<E>,
): Client<E>;
export function createClient<E>(url: string | URL, options: ClientOptions<E> = {}): Client<E> {
  requireKnown(options, "token source queue queueBytes batchBytes batchMs onError wait fetch timeoutMs");
  const { document, indexedDB } = browser;
  const { source, queueBytes = 5e6, batchBytes = document ? 32_000 : 256_000, batchMs = 1000 } = options;
  for (const [name, value] of Object.entries({ queueBytes, batchBytes, batchMs, timeoutMs: options.timeoutMs ?? 0 })) {
    if (!(value >= 0)) throw new TypeError(`${name} is ${value}, but must be a number, 0 or more`);
  }
  // The server would refuse every batch for good.
  if (source !== undefined && !(source.length > 0 && source.length <= 128)) {
    throw new TypeError("source must be text of 1 to 128 characters");
  }
  const endpoint = endpointAt(url, options.token);
  const queue = options.queue ?? (indexedDB ? indexedDbQueue(`${endpoint.address} ${source ?? ""}`) : memoryQueue());
  const numbering = createNumbering(queue.senders);
  const dispatcher = createDispatcher(
    queue,
    numbering,
    batchBytes,
    (batch, keep) => post(endpoint, batch, options, keep),
    report,
  );
  const closing = new AbortController();
  const encoder = new TextEncoder();
  let body = "";
  let bytes = 0;
  let watermark: number | undefined;
  let turnedAway = 0;
  let isLeaving = false;
  let timer: ReturnType<typeof setTimeout> | undefined;

  function report(trouble: Trouble): void {
    try {
      if (options.onError) options.onError(trouble as Trouble<E>);
      else console.warn(`tidegate: ${trouble.message}`);
    } catch (error) {
      console.error(error);
    }
  }

  function cutBatch(): void {
    const [batch, count] = [{ body, bytes, source, watermark }, turnedAway];
    clearTimeout(timer);
    [body, bytes, watermark, turnedAway, timer] = ["", 0, undefined, 0, undefined];
    if (batch.body || batch.watermark !== undefined) dispatcher.add(batch, isLeaving);
    if (count > 0) report({ kind: "overflow", message: `the queue is full; ${count} events were not taken`, count });
  }

  function scheduleCut(): void {
    if (closing.signal.aborted) throw new Error("the client is closed");
    // The page's own handlers may send a last event after this client's have run.
    if (isLeaving) queueMicrotask(cutBatch);
    else timer ??= setTimeout(cutBatch, batchMs);
  }

  function leave(): void {
    isLeaving = true;
    cutBatch();
    setTimeout(() => {
      isLeaving = false;
    });
  }

  function flush(timeoutMs?: number): Promise<boolean> {
    cutBatch();
    return new Promise((resolve) => {
      const deadline = timeoutMs! < 2 ** 31 ? setTimeout(() => resolve(false), timeoutMs) : undefined;
      dispatcher.drain().then(() => {
        clearTimeout(deadline);
        resolve(dispatcher.queuedBytes() === 0);
      });
    });
  }

  if (indexedDB || document) {
    const { signal } = closing;
    browser.addEventListener("online", dispatcher.wake, { signal });
    browser.addEventListener("visibilitychange", () => document?.hidden || dispatcher.wake(), { signal });
    onLeaving(leave, numbering.giveBack, signal);
  }
  // A closing page has no time to fetch a token. If this fails, the first try reports it.
  endpoint.authorize().catch(() => {});
  dispatcher.drain();

  return {
    send(event) {
      const line = `${JSON.stringify(event)}\n`;
      if (line[0] !== "{") throw new TypeError("an event must be an object; call send once for each");
      const { length } = encoder.encode(line);
      if (bytes > 0 && bytes + length > batchBytes) cutBatch();
      scheduleCut();
      if (dispatcher.queuedBytes() + bytes + length > queueBytes) {
        turnedAway++;
        return false;
      }
      body += line;
      bytes += length;
      return true;
    },
    watermark(epochMs) {
      if (!Number.isSafeInteger(epochMs)) throw new TypeError("a watermark must be whole epoch milliseconds");
      scheduleCut();
      watermark = epochMs;
    },
    flush,
    async close(timeoutMs = 5000) {
      closing.abort();
      const isEmpty = await flush(timeoutMs);
      await dispatcher.stop();
      queue.senders?.close();
      return isEmpty;
    },
  };
}
