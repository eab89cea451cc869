import { lastEventId, type Subscription } from "../../protocol/subscription.ts";
import type { EdgeContext } from "../http/context.ts";
import { openSocketTo } from "../http/object-socket.ts";

/** Keeps proxies from dropping a quiet stream, and finds out that a reader has gone. */
const HEARTBEAT_MS = 15_000;

export function subscribe(c: EdgeContext, subscription: Subscription): Promise<WebSocket> {
  const query = new URLSearchParams({ subscription: JSON.stringify(subscription) });
  return openSocketTo(c, { pipeline: c.var.plan.name, role: "feed", index: 0 }, String(query));
}

/**
 * Relays a socket of the feed as server-sent events. An object that held the response itself could not hibernate.
 * A page is acknowledged once the client has taken it, so a slow client holds the feed back.
 */
export function eventStream(socket: WebSocket): ReadableStream<Uint8Array> {
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  const encoder = new TextEncoder();
  const heartbeat = setInterval(() => write(":\n\n"), HEARTBEAT_MS);
  const isOpen = () => socket.readyState === WebSocket.OPEN;

  function write(text: string): void {
    writer.write(encoder.encode(text)).then(() => {
      const cursor = lastEventId(text);
      if (cursor !== undefined && isOpen()) socket.send(cursor);
    }, end);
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
