import type { Receipt, SenderReceipts } from "./shard-api.ts";

/** A sender's stored receipts, cut to a range of key groups. A receipt's tallies go with one group, so they count once. */
export function receiptsWithin(all: SenderReceipts, [first, end]: readonly [number, number]): SenderReceipts {
  const own = all.receipts.flatMap(([ticket, part, from, to, ...counts]): Receipt[] => {
    if (to <= first || from >= end) return [];
    const counted = counts[3] ?? from;
    const tallies: typeof counts = counted >= first && counted < end ? counts : [0, 0];
    return [[ticket, part, Math.max(from, first), Math.min(to, end), ...tallies]];
  });
  return { ...all, receipts: own };
}

/** Joins what two shards know of a sender. */
export function joinReceipts(a: SenderReceipts, b: SenderReceipts): SenderReceipts {
  const { horizon, open } = (a.horizon ?? 0) >= (b.horizon ?? 0) ? a : b;
  return { floor: Math.max(a.floor, b.floor), horizon, open, receipts: [...a.receipts, ...b.receipts] };
}
