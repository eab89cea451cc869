import { type Piece, Run } from "./run.ts";

/** What a checkpoint drops from a table: the entries whose time in `order` has come. */
export interface Expiry {
  order: number;
  now: number;
  limit?: SizeLimit;
  renew?: Renewal;
}

/** Gives an entry whose time has come a new one. It is dropped if that has come too. */
export type Renewal = (key: string, text: string, now: number) => number;

/** A table at this size drops the entries that would expire first, and grows no further. */
export interface SizeLimit {
  bytes: number;
  /** An entry with more than this left to live is never dropped early. */
  mostEarlyMs: number;
  onDrop(expiringThrough: number): void;
}

export function unexpired(run: Run, order: number, now: number, renew?: Renewal): Run {
  const pieces: Piece[] = [];
  let untouched = 0;
  for (let index = 0; index < run.count; index++) {
    if (run.timeAt(index, order) > now) {
      pieces.push({ run, from: index, to: index + 1 });
      untouched++;
    } else if (renew) {
      const entry = run.entryAt(index);
      const time = renew(entry.key, entry.text, now);
      if (time > now) pieces.push({ ...entry, times: entry.times.with(order, time) });
    }
  }
  return untouched === run.count ? run : Run.of(pieces, run.orders);
}

/** Keys are spread by hash, so a page's oldest entries are about as old as the table's. */
export function shrunkTo(bytes: number, run: Run, { order, now }: Expiry, limit: SizeLimit): Run {
  if (run.bytes <= bytes) return run;
  const times = Float64Array.from({ length: run.count }, (_, index) => run.timeAt(index, order)).sort();
  const through = Math.min(times[Math.floor(run.count * (1 - bytes / run.bytes))]!, now + limit.mostEarlyMs);
  const kept = unexpired(run, order, through);
  if (kept !== run) limit.onDrop(through);
  return kept;
}
