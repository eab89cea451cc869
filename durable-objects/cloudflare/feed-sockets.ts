import type { FeedPage } from "../../src/protocol/feed-api.ts";
import { FORMATS, type Subscription } from "../../src/protocol/subscription.ts";
import { Problem } from "../../src/support/errors.ts";
import { problemOf } from "../../src/support/problems.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Feed } from "../result-feed/feed.ts";
import { groupByPlace, pagesFor } from "../result-feed/live-pages.ts";

/** Kept with its socket, and so through hibernation. `after` is how far the stream has been searched for it. */
interface Attachment extends Subscription {
  /** The cursor and time of the last message. */
  told?: string;
  toldAt: number;
  /** Characters sent since it was last known to have read everything. */
  unconfirmed: number;
}

type Reader = Attachment & { socket: WebSocket };

const KIB = 1024;
const MIB = 1024 * KIB;
/** `send` never blocks and does not tell what is still buffered, so all that is unconfirmed counts as memory. */
const UNCONFIRMED = { shared: 32 * MIB, least: 16 * KIB, acknowledging: MIB, silent: 16 * MIB };
/** A reader of a rare key is told the cursor this often, lest the one it holds expire. */
const CURSOR_REFRESH_MS = 30_000;

/** The feed's live readers, on hibernating WebSockets. What one reader does costs nothing for each of the others. */
export class FeedSockets {
  readonly #ctx: DurableObjectState;
  readonly #feed: () => Feed;
  readonly #now: () => number;
  #loaded: Map<WebSocket, Reader> | undefined;
  /** Those that could take more at once. */
  readonly #behind = new Set<Reader>();

  constructor(ctx: DurableObjectState, feed: () => Feed, now: () => number) {
    this.#ctx = ctx;
    this.#feed = feed;
    this.#now = now;
  }

  get isEmpty(): boolean {
    return this.#readers.size === 0;
  }

  /** Returns the reader's end of a new socket. Throws, with none made, if the cursor will not do. */
  accept(subscription: Subscription): WebSocket {
    const { cursor } = this.#feed().read({ stream: subscription.stream, after: subscription.after, limit: 0 });
    this.#feed().remindAt(subscription.expiresAt ?? NEVER);
    const { 0: theirs, 1: socket } = new WebSocketPair();
    const reader = { ...subscription, after: cursor, toldAt: 0, unconfirmed: 0, socket };
    this.#readers.set(socket, reader);
    this.#ctx.acceptWebSocket(socket);
    store(reader);
    this.push([reader]);
    return theirs;
  }

  acknowledge(socket: WebSocket, message: unknown): void {
    const reader = this.#readers.get(socket);
    if (!reader?.acknowledges || message !== reader.told) return;
    reader.unconfirmed = 0;
    store(reader);
    this.push([reader]);
  }

  forget(socket: WebSocket): void {
    this.#loaded?.delete(socket);
  }

  /** Sends each reader one message of what is new, and goes on in the background while any is behind. */
  push(readers: Iterable<Reader> = this.#readers.values()): void {
    const isCatchingUp = this.#behind.size > 0;
    for (const group of groupByPlace([...readers].filter((reader) => this.#isReady(reader)))) {
      let pageFor: ((reader: Reader) => FeedPage) | undefined;
      for (const reader of group) {
        try {
          pageFor ??= pagesFor(group, (query) => this.#feed().read(query));
          this.#serve(reader, pageFor(reader));
        } catch (error) {
          this.#dismiss(reader, error);
        }
      }
    }
    if (this.#behind.size > 0 && !isCatchingUp) this.#ctx.waitUntil(this.#catchUp());
  }

  /** Ends the streams whose tokens have run out, and has the alarm come back for the next. */
  expire(): void {
    let next = NEVER;
    for (const reader of this.#readers.values()) {
      if (!this.#endIfExpired(reader)) next = Math.min(next, reader.expiresAt ?? NEVER);
    }
    this.#feed().remindAt(next);
  }

  dismissAll(problem: Problem): void {
    for (const reader of this.#readers.values()) this.#dismiss(reader, problem);
  }

  get #readers(): Map<WebSocket, Reader> {
    this.#loaded ??= new Map(
      this.#ctx
        .getWebSockets()
        .filter(isOpen)
        .map((socket) => [socket, { ...(socket.deserializeAttachment() as Attachment), socket }]),
    );
    return this.#loaded;
  }

  #isReady(reader: Reader): boolean {
    if (!isOpen(reader.socket) || this.#endIfExpired(reader)) return false;
    return !reader.acknowledges || this.#hasRoom(reader, UNCONFIRMED.acknowledging);
  }

  #hasRoom({ unconfirmed }: Reader, most: number): boolean {
    return unconfirmed < Math.min(most, Math.max(UNCONFIRMED.least, UNCONFIRMED.shared / this.#readers.size));
  }

  #serve(reader: Reader, page: FeedPage): void {
    const now = this.#now();
    const isNews = page.items.length > 0 || (page.cursor !== reader.told && now - reader.toldAt >= CURSOR_REFRESH_MS);
    if (isNews) {
      if (!this.#hasRoom(reader, UNCONFIRMED.silent)) throw unconfirmedTooLong();
      const message = FORMATS[reader.format].page(page);
      reader.socket.send(message);
      Object.assign(reader, { told: page.cursor, toldAt: now, unconfirmed: reader.unconfirmed + message.length });
    }
    if (isNews || page.cursor !== reader.after) store(Object.assign(reader, { after: page.cursor }));
    if (page.more) this.#behind.add(reader);
  }

  async #catchUp(): Promise<void> {
    // Lets appends and acknowledgements in between the pages of a long backlog.
    await scheduler.wait(0);
    const behind = [...this.#behind];
    this.#behind.clear();
    this.push(behind);
  }

  #endIfExpired(reader: Reader): boolean {
    const hasExpired = this.#now() >= (reader.expiresAt ?? NEVER);
    if (hasExpired) this.#dismiss(reader, new Problem(401, "the token has expired; connect with a new one"));
    return hasExpired;
  }

  #dismiss({ socket, format }: Reader, error: unknown): void {
    this.forget(socket);
    if (!isOpen(socket)) return;
    const problem = problemOf(error);
    socket.send(FORMATS[format].problem(problem));
    socket.close(4000 + problem.status, problem.title);
  }
}

function store({ socket, ...attachment }: Reader): void {
  socket.serializeAttachment(attachment satisfies Attachment);
}

function isOpen({ readyState }: WebSocket): boolean {
  return readyState === WebSocket.OPEN;
}

function unconfirmedTooLong(): Problem {
  return new Problem(
    429,
    "this socket has been sent as much as the feed will buffer; connect again from the last cursor, " +
      "or add ack=true and answer each message with its cursor",
    { retryAfter: 0 },
  );
}
