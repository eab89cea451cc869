/** Events on their way. Stored queues keep this shape, so a change to it needs a new `QUEUE_VERSION`. */
export interface Batch {
  /** The queue gives it. It rises with each batch. */
  id?: number;
  /** NDJSON, each line ended. */
  body: string;
  bytes: number;
  source?: string;
  watermark?: number;
  /** Both are given before the first try. From then on the body never changes, so anyone may send it again. */
  sender?: string;
  seq?: number;
}

/** A sender that no client is using, with its next number. */
export interface KeptSender {
  id?: number;
  sender: string;
  seq: number;
  usedAt: number;
}

/** A list whose calls take effect in the order in which they were made. */
export interface Store<T> {
  /** Must not read first: a page that is closing has no time for an answer. */
  append(item: T): Promise<void>;
  /** Replaces the contents in one transaction, and returns them. A changed item is a new object with the old `id`. */
  update(change: (items: T[]) => T[]): Promise<T[]>;
  close(): void;
}

/** Where batches wait. */
export interface Queue extends Store<Batch> {
  /** Where senders wait between one client and the next. Without it, each client is a new sender. */
  senders?: Store<KeptSender>;
}

export const QUEUE_VERSION = 1;

/** A queue that lasts as long as the page or the process. */
export function memoryQueue(): Queue {
  let batches: Batch[] = [];
  return {
    async append(batch) {
      batches.push(batch);
    },
    async update(change) {
      batches = change(batches);
      return [...batches];
    },
    close() {},
  };
}

/** What a store must write and delete to get from one list to the other. */
export function difference<T extends { id?: number }>(before: T[], after: T[]): { put: T[]; remove: number[] } {
  const unchanged = new Set(before);
  const kept = new Set(after.map(({ id }) => id));
  return {
    put: after.filter((item) => !unchanged.has(item)),
    remove: before.map(({ id }) => id!).filter((id) => !kept.has(id)),
  };
}

/** Joins neighbours that were never tried, so that hours offline do not become a request for each second. */
export function joinUntried(batches: Batch[], maxBytes: number): Batch[] {
  const joined: Batch[] = [];
  for (const batch of batches) {
    const last = joined.at(-1);
    if (last && !last.sender && !batch.sender && last.source === batch.source && last.bytes + batch.bytes <= maxBytes) {
      joined[joined.length - 1] = {
        ...last,
        body: last.body + batch.body,
        bytes: last.bytes + batch.bytes,
        watermark: batch.watermark ?? last.watermark,
      };
    } else joined.push(batch);
  }
  return joined;
}
