import { type Client, createClient, type Trouble } from "../../client/index.ts";
import { shorten } from "../../support/errors.ts";
import type { RemotePipeline } from "../remote.ts";

/** Sources beyond this many give up their sender, and get a new one when they next send. */
const MAX_SENDERS = 10_000;
const PARALLEL_REQUESTS = 16;
const BATCH_BYTES = 4_000_000;
const QUOTED_CHARS = 200;
/** Trying again cannot mend these, and they are no fault of the events. */
const SETUP_FAULTS = [400, 401, 403, 404, 405];

/** Posts events to a pipeline, with a numbered sender for each source, and retries until they are taken. */
export class Forwarder {
  readonly #remote: RemotePipeline;
  readonly #log: (line: string) => void;
  readonly #clients = new Map<string | undefined, Client<object>>();
  #failure: Error | undefined;

  constructor(remote: RemotePipeline, log: (line: string) => void) {
    this.#remote = remote;
    this.#log = log;
  }

  /** Resolves once the pipeline has answered for every event. */
  async forward(bySource: Map<string | undefined, object[]>): Promise<void> {
    const groups = bySource.entries();
    const work = async () => {
      for (const [source, events] of groups) {
        if (this.#failure) return;
        const client = this.#clientOf(source);
        for (const event of events) client.send(event);
        await client.flush();
      }
    };
    await Promise.all(Array.from({ length: PARALLEL_REQUESTS }, work));
    if (this.#failure) throw this.#failure;
    if (this.#clients.size > MAX_SENDERS) this.#clients.clear();
  }

  /** Makes `forward` throw, now and from now on. */
  abandon(reason: string): void {
    this.#failure ??= new Error(`${reason}; the broker keeps what was not acknowledged`);
    for (const client of this.#clients.values()) client.close(0);
  }

  #clientOf(source: string | undefined): Client<object> {
    const { url, token } = this.#remote;
    // Addresses end up in logs, so the token goes in a header.
    const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
    const client =
      this.#clients.get(source) ??
      createClient<object>(url, {
        source,
        batchBytes: BATCH_BYTES,
        queueBytes: Number.POSITIVE_INFINITY,
        fetch: (address, init) => fetch(address, { ...init, headers }),
        onError: (trouble) => this.#hear(trouble),
      });
    this.#clients.set(source, client);
    return client;
  }

  #hear({ kind, message, status = 0, events }: Trouble): void {
    if (kind !== "rejected" && SETUP_FAULTS.includes(status)) this.abandon(message);
    else this.#log(`${kind}: ${message}${events ? `: ${shorten(JSON.stringify(events[0]), QUOTED_CHARS)}` : ""}`);
  }
}
