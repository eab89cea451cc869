import type { Arrival } from "../../src/protocol/coordinator-api.ts";
import { decode, encode } from "../../src/support/codec.ts";
import type { Progress } from "../../src/time/sources.ts";

export type FinishedBatch = [
  seq: number,
  digest: string,
  late: number,
  setAside: number,
  receivedAt: number,
  skewMs: number,
  attempt?: string,
  duplicates?: number,
];

/** Numbers that never came, both ends included. */
export type MissingRange = [from: number, to: number];

/** Finished batches in a row that wait for an earlier one. */
export interface WaitingRun {
  seq: number;
  /** The last of them, if there are several. */
  through?: number;
  since: number;
  progress?: Progress;
}

/** What is stored of a sender. `done` and `missing` hold the newest items of a `History` each. */
export interface SenderRecord {
  highest: number;
  claims: number;
  open: { seq: number; digest: string; ticket: number; ordinal: number; arrival: Arrival }[];
  done: FinishedBatch[];
  doneChunks?: number;
  missing: MissingRange[];
  missingChunks?: number;
  /** The lowest number whose progress has not been passed on. */
  released: number;
  /** By number. */
  waiting: WaitingRun[];
}

/** Starts the short form, for a sender whose one batch went well. Most of a site's visitors are such senders. */
const ONE_BATCH = "#";

export function emptySender(): SenderRecord {
  return { highest: -1, claims: 0, open: [], done: [], missing: [], released: 0, waiting: [] };
}

export function encodeSender(sender: SenderRecord): string {
  const [, digest, late, setAside, receivedAt = 0, skewMs, attempt, duplicates] = sender.done[0] ?? [];
  const hasOneBatch = sender.highest === 0 && sender.released === 1 && sender.done.length === 1;
  if (hasOneBatch && !(late || setAside || skewMs || duplicates) && Number.isInteger(receivedAt)) {
    return `${ONE_BATCH}${receivedAt.toString(36)} ${attempt ?? ""} ${digest}`;
  }
  // Only progress and a request's facts can hold what JSON would lose, and to look through the rest is slow.
  const isJson = sender.waiting.length === 0 && sender.open.every(({ arrival }) => !arrival.request);
  return isJson ? JSON.stringify(sender) : encode(sender);
}

export function decodeSender(text: string): SenderRecord {
  if (!text.startsWith(ONE_BATCH)) return decode(text);
  const [receivedAt, attempt, ...digest] = text.slice(ONE_BATCH.length).split(" ");
  const batch: FinishedBatch = [0, digest.join(" "), 0, 0, Number.parseInt(receivedAt!, 36), 0, attempt];
  return { ...emptySender(), highest: 0, claims: 1, released: 1, done: [batch] };
}
