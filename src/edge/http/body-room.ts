import { type Budget, ISOLATE_CACHES } from "../../storage/cache.ts";
import { Problem } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";

/** Enough for one body at the limit, both packed and unpacked. */
const ROOM_BYTES = 2 * LIMITS.bodyBytes;
/** Small bodies have this much more, so that uploads cannot keep out single events. */
const SMALL = { bodyBytes: 64 * 1024, roomBytes: 4 * 1024 * 1024 };
/** A request that was cancelled never gives its room back. */
const LOST_MS = 120_000;

/** The room that one batch's bytes take, from their arrival until its answer. */
export interface Lease {
  /** Throws 429 if the isolate has no room for so many more. */
  take(bytes: number): void;
  release(): void;
}

/** Bounds the bytes of all requests and sockets together. It takes them from the page cache, so the sum is bounded too. */
export class BodyRoom {
  readonly #cache: Budget;
  /** Oldest first. */
  readonly #held = new Set<{ since: number; bytes: number }>();
  #usedBytes = 0;

  constructor(cache: Budget) {
    this.#cache = cache;
  }

  lease(now: number): Lease {
    for (const held of this.#held) {
      if (held.since > now - LOST_MS) break;
      this.#release(held);
    }
    const held = { since: now, bytes: 0 };
    return { take: (bytes) => this.#take(held, bytes), release: () => this.#release(held) };
  }

  #take(held: { since: number; bytes: number }, bytes: number): void {
    const roomBytes = ROOM_BYTES + (held.bytes + bytes <= SMALL.bodyBytes ? SMALL.roomBytes : 0);
    if (this.#usedBytes + bytes > roomBytes) {
      throw new Problem(429, "too many bytes are under way at once; send again shortly", { retryAfter: 1 });
    }
    this.#held.add(held);
    held.bytes += bytes;
    this.#count(bytes);
  }

  #release(held: { since: number; bytes: number }): void {
    this.#held.delete(held);
    this.#count(-held.bytes);
    held.bytes = 0;
  }

  #count(bytes: number): void {
    this.#usedBytes += bytes;
    this.#cache.lend(bytes);
  }
}

export const ISOLATE_ROOM = new BodyRoom(ISOLATE_CACHES.pages);
