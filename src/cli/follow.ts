import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../support/errors.ts";
import { Refusal, type RemotePipeline } from "./remote.ts";

export interface Following {
  stream: string;
  key?: string;
  /** Where it starts, and then how far it has come. */
  cursor?: string;
  signal: AbortSignal;
  onItem(json: string): Promise<void>;
  /** Called once when the connection is lost, and with nothing when it is back. */
  onOutage(cause?: string): void;
}

/** Three of the server's heartbeats. */
const SILENCE_MS = 45_000;
const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 10_000;

/** Reads a stream live until `signal` aborts. Once it has connected, only a refusal for good makes it give up. */
export async function follow(remote: RemotePipeline, following: Following): Promise<void> {
  const { stream, key, signal } = following;
  const path = `/${stream}${key === undefined ? "" : `?${new URLSearchParams({ key })}`}`;
  let hasConnected = false;
  for (let failures = 0; !signal.aborted; failures++) {
    try {
      for await (const { event, id, data } of eventsOf(remote, path, following)) {
        if (event === "problem") throw new Refusal(JSON.parse(data!).status, JSON.parse(data!));
        if (failures > 0) following.onOutage();
        [hasConnected, failures] = [true, 0];
        following.cursor = id ?? following.cursor;
        if (data !== undefined) await following.onItem(data);
      }
      throw new Error("the server ended the stream");
    } catch (error) {
      if (signal.aborted) return;
      if (!hasConnected || (error instanceof Refusal && error.status < 500 && error.status !== 429)) throw error;
      if (failures === 0) following.onOutage(messageOf(error));
      await sleep(Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS * 2 ** failures), undefined, { signal }).catch(() => {});
    }
  }
}

/** Each server-sent event's fields. An event that a lost connection cut short is dropped. */
async function* eventsOf(remote: RemotePipeline, path: string, { cursor = "", signal }: Following) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(new Error("the server fell silent")), SILENCE_MS);
  let watchdog = watch();
  try {
    const response = await remote.request(path, {
      headers: { accept: "text/event-stream", "last-event-id": encodeURIComponent(cursor) },
      signal: AbortSignal.any([signal, silence.signal]),
    });
    let rest = "";
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
      // The time that a slow pipe takes is not the server's silence.
      clearTimeout(watchdog);
      const events = (rest + text).split("\n\n");
      rest = events.pop()!;
      for (const event of events) {
        const fields = event.split("\n").map((line) => /^(\w*): ?(.*)$/s.exec(line)?.slice(1) ?? []);
        yield Object.fromEntries(fields) as { event?: string; id?: string; data?: string };
      }
      watchdog = watch();
    }
  } finally {
    clearTimeout(watchdog);
    silence.abort();
  }
}
