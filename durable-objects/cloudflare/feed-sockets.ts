import type { FeedPage } from "../../src/protocol/feed-api.ts";
import { FORMATS, type Subscription } from "../../src/protocol/subscription.ts";
import { Problem } from "../../src/support/errors.ts";
import { problemOf } from "../../src/support/problems.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Feed } from "../result-feed/feed.ts";

/** Kept with its socket, and so through hibernation. `after` is how far the stream has been searched for it. */
interface Reader extends Subscription {
  /** The cursor and time of the last message. */
  told?: string;
  toldAt: number;
  /** Characters sent since it was last known to have read everything. */
  unconfirmed: number;
}

const KIB = 1024;
const MIB = 1024 * KIB;
const MESSAGE = { limit: 10_000, maxBytes: 64 * KIB };
/** `send` never blocks and does not tell what is still buffered, so all that is unconfirmed counts as memory. */
const UNCONFIRMED = { shared: 32 * MIB, least: 16 * KIB, acknowledging: MIB, silent: 16 * MIB };
/** A reader of a rare key is told the cursor this often, lest the one it holds expire. */
const CURSOR_REFRESH_MS = 30_000;

/** The feed's live readers, on hibernating WebSockets. */
export class FeedSockets {
  readonly #ctx: DurableObjectState;
  readonly #feed: () => Feed;
  readonly #now: () => number;
  #catchingUp = false;

  constructor(ctx: DurableObjectState, feed: () => Feed, now: () => number) {
    this.#ctx = ctx;
    this.#feed = feed;
    this.#now = now;
  }

  /** Returns the reader's end of a new socket. Throws, with none made, if the cursor will not do. */
  accept(subscription: Subscription): WebSocket {
    const { cursor } = this.#feed().read({ stream: subscription.stream, after: subscription.after, limit: 0 });
    this.#feed().remindAt(subscription.expiresAt ?? NEVER);
    const { 0: theirs, 1: ours } = new WebSocketPair();
    this.#ctx.acceptWebSocket(ours);
    ours.serializeAttachment({ ...subscription, after: cursor, toldAt: 0, unconfirmed: 0 } satisfies Reader);
    this.push([ours]);
    return theirs;
  }

  acknowledge(socket: WebSocket, message: unknown): void {
    const reader: Reader = socket.deserializeAttachment();
    if (!reader.acknowledges || message !== reader.told) return;
    socket.serializeAttachment({ ...reader, unconfirmed: 0 });
    this.push([socket]);
  }

  /** Sends each reader one message of what is new, and goes on in the background while any is behind. */
  push(sockets = this.#open): void {
    const share = Math.max(UNCONFIRMED.least, UNCONFIRMED.shared / this.#open.length);
    const read = this.#sharingReads();
    const behind = sockets.filter((socket) => {
      try {
        return this.#serve(socket, share, read);
      } catch (error) {
        dismiss(socket, error);
        return false;
      }
    });
    if (behind.length > 0 && !this.#catchingUp) this.#ctx.waitUntil(this.#catchUp());
  }

  /** Ends the streams whose tokens have run out, and has the alarm come back for the next. */
  expire(): void {
    this.push();
    const expiryOf = (socket: WebSocket) => (socket.deserializeAttachment() as Reader).expiresAt ?? NEVER;
    this.#feed().remindAt(this.#open.reduce((first, socket) => Math.min(first, expiryOf(socket)), NEVER));
  }

  dismissAll(problem: Problem): void {
    for (const socket of this.#open) dismiss(socket, problem);
  }

  get #open(): WebSocket[] {
    return this.#ctx.getWebSockets().filter(({ readyState }) => readyState === WebSocket.OPEN);
  }

  /** Returns whether there is more that the reader could take at once. */
  #serve(socket: WebSocket, share: number, read: (reader: Reader) => FeedPage): boolean {
    const reader: Reader = socket.deserializeAttachment();
    const now = this.#now();
    if (now >= (reader.expiresAt ?? NEVER)) throw new Problem(401, "the token has expired; connect with a new one");
    if (reader.acknowledges && reader.unconfirmed >= Math.min(share, UNCONFIRMED.acknowledging)) return false;
    const page = read(reader);
    if (page.items.length > 0 || (page.cursor !== reader.told && now - reader.toldAt >= CURSOR_REFRESH_MS)) {
      if (reader.unconfirmed >= Math.min(share, UNCONFIRMED.silent)) throw unconfirmedTooLong();
      const message = FORMATS[reader.format].page(page);
      socket.send(message);
      Object.assign(reader, { told: page.cursor, toldAt: now, unconfirmed: reader.unconfirmed + message.length });
    }
    socket.serializeAttachment({ ...reader, after: page.cursor });
    return page.more;
  }

  /** FeedSockets that keep up all ask for the same page. Only the last is kept, so that the others' do not pile up. */
  #sharingReads(): (reader: Reader) => FeedPage {
    let last: { query: string; page: FeedPage } | undefined;
    return ({ stream, after, key }) => {
      const query = JSON.stringify([stream, after, key]);
      if (last?.query !== query) last = { query, page: this.#feed().read({ stream, after, key, ...MESSAGE }) };
      return last.page;
    };
  }

  async #catchUp(): Promise<void> {
    this.#catchingUp = true;
    // Lets appends and acknowledgements in between the pages of a long backlog.
    await scheduler.wait(0);
    this.#catchingUp = false;
    this.push();
  }
}

function unconfirmedTooLong(): Problem {
  return new Problem(
    429,
    "this socket has been sent as much as the feed will buffer; connect again from the last cursor, " +
      "or add ack=true and answer each message with its cursor",
    { retryAfter: 0 },
  );
}

function dismiss(socket: WebSocket, error: unknown): void {
  if (socket.readyState !== WebSocket.OPEN) return;
  const problem = problemOf(error);
  socket.send(FORMATS[(socket.deserializeAttachment() as Reader).format].problem(problem));
  socket.close(4000 + problem.status, problem.title);
}
