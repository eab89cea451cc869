import type { KeptSender, Store } from "./queue.ts";

/** Gives batches their sender and seq. */
export interface Numbering {
  next(): { sender: string; seq: number };
  /** Whether `next` can go ahead without passing over a kept sender. */
  isReady(): boolean;
  /** Takes a kept sender out of its store, unless it has one. */
  borrow(): Promise<void>;
  /** Leaves its sender for the next page or another tab. */
  giveBack(): void;
  /** Drops a sender whose numbers have a gap or a clash. */
  abandon(): void;
}

/** Well within the 7 days for which the server remembers one. If it has forgotten, it waits for the earlier numbers. */
const KEPT_MS = 3 * 86_400_000;

/**
 * A sender is either in the store or with one client, never both. So neither a second tab nor a crash can use a number
 * twice: a crash only loses the sender.
 */
export function createNumbering(kept: Store<KeptSender> | undefined): Numbering {
  let own: KeptSender | undefined;

  function keep(sender: KeptSender | undefined): void {
    if (sender) kept?.append(sender).catch(() => {});
  }

  return {
    next() {
      // `randomUUID` is missing on pages that are not served over HTTPS.
      const random = () => Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("");
      const { sender = random(), seq = 0 } = own ?? {};
      own = { sender, seq: seq + 1, usedAt: Date.now() };
      return { sender, seq };
    },
    isReady: () => !kept || own !== undefined,
    async borrow() {
      if (own || !kept) return;
      let taken: KeptSender | undefined;
      try {
        await kept.update((senders) => {
          const recent = senders.filter(({ usedAt }) => Math.abs(Date.now() - usedAt) < KEPT_MS);
          taken = recent.pop();
          return recent;
        });
      } catch {
        return;
      }
      // A batch that could not wait has begun a new one meanwhile.
      if (own) keep(taken);
      else own = taken;
    },
    giveBack() {
      if (!kept) return;
      keep(own);
      own = undefined;
    },
    abandon() {
      own = undefined;
    },
  };
}
