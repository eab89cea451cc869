import { lastEventId, type Subscription } from "../../protocol/subscription.ts";
import type { EdgeContext } from "../http/context.ts";
import { openSocketTo } from "../http/object-socket.ts";

/** Keeps proxies from dropping a quiet stream, and finds out that a reader has gone. */
const HEARTBEAT_MS = 15_000;
/** A stream is one request, with one allowance of CPU. This many messages take a small part of the paid plan's. */
export const MAX_MESSAGES = 10_000;
/** A larger message counts as several. */
const MESSAGE_CHARS = 64 * 1024;
/** With an empty field of data, as for a cursor, so that no reader takes it for an item. */
const RECONNECT = "retry: 1000\nevent: reconnect\ndata\n\n";

export function subscribe(c: EdgeContext, subscription: Subscription): Promise<WebSocket> {
  const query = new URLSearchParams({ subscription: JSON.stringify(subscription) });
  return openSocketTo(c, { pipeline: c.var.plan.name, role: "feed", index: 0 }, String(query));
}

/**
 * Relays a socket of the feed as server-sent events. An object that held the response itself could not hibernate.
 * A page is acknowledged once the client has taken it, so a slow client holds the feed back. After `messages`
 * it tells the client to reconnect, before the platform would cut it off.
 */
export function eventStream(socket: WebSocket, messages: number): ReadableStream<Uint8Array> {
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  const encoder = new TextEncoder();
  const heartbeat = setInterval(() => write(":\n\n"), HEARTBEAT_MS);
  const isOpen = () => socket.readyState === WebSocket.OPEN;

  function write(text: string): void {
    if (messages <= 0) return;
    messages -= Math.ceil(text.length / MESSAGE_CHARS);
    const isLast = messages <= 0;
    writer.write(encoder.encode(isLast ? text + RECONNECT : text)).then(() => {
      const cursor = lastEventId(text);
      if (cursor !== undefined && isOpen()) socket.send(cursor);
    }, end);
    if (isLast) end();
  }

  function end(): void {
    clearInterval(heartbeat);
    if (isOpen()) socket.close(1000);
    // It rejects if the client has gone, or if the stream has ended already.
    writer.close().catch(() => {});
  }

  socket.addEventListener("message", ({ data }) => write(data as string));
  socket.addEventListener("close", end);
  socket.addEventListener("error", end);
  socket.accept();
  return readable;
}
