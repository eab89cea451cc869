/** What an object counts by the minute. The order is stored. `batches` are those that senders posted. */
export const COUNTERS = ["objectRequests", "rowsWritten", "batches", "events", "late", "rejected"] as const;

export type Counter = (typeof COUNTERS)[number];

/** An object's last hour. */
export interface Activity {
  /** When it first counted anything. */
  since: number;
  /** Oldest first, and only those in which something happened: the minute since the epoch, then each counter. */
  minutes: number[][];
}

export const MINUTE_MS = 60_000;
export const MINUTES_KEPT = 60;
