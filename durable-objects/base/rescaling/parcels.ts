import type { KeyProgress, Order, Parcel } from "../../../src/protocol/rescale-api.ts";
import { type Piece, positionOf, Run } from "../../../src/storage/run.ts";
import type { Table } from "../../../src/storage/table.ts";
import { hashText } from "../../../src/support/hash.ts";

/** Above every entry of a table. */
export const TOP = positionOf(2 ** 32, 0);
/** An order may want few of the entries that it passes. */
const PAGES_PER_PARCEL = 64;

type IsWanted = (run: Run, index: number) => boolean;

/** Answers an order from a table that no longer changes. It always gets some way, even past `maxBytes`. */
export function readParcel(table: Table, order: Order, isWanted: IsWanted, maxBytes: number): Parcel {
  const pieces: Piece[] = [];
  let bytes = 0;

  /** Takes what is wanted of the page under `below`, down to `floor`. Returns the position that it got to. */
  function takeFromPage(below: number, floor: number, wants: IsWanted): number {
    const page = table.pageAt(below - 1);
    if (!page) return 0;
    const { run, from } = page;
    for (let index = run.seek(floor), end = run.seek(below); index < end; index++) {
      if (!wants(run, index)) continue;
      // A copy, since a stretch would keep its whole page in memory.
      const entry = run.entryAt(index);
      pieces.push(order.keys ? structuredClone(entry) : entry);
      bytes += entry.key.length + entry.text.length;
    }
    return from <= floor ? 0 : from;
  }

  let { below } = order;
  const keys: KeyProgress[] | undefined = order.keys && [];
  for (let pages = 0; !keys && below > 0 && bytes < maxBytes && pages < PAGES_PER_PARCEL; pages++) {
    below = takeFromPage(below, 0, isWanted);
  }
  // In the table's order, so that each page is read once.
  const wanted = (order.keys ?? []).map(([key, left]) => ({ key, left, hash: hashText(key) }));
  for (const { key, left, hash } of wanted.sort((a, b) => a.hash - b.hash)) {
    if (bytes >= maxBytes) break;
    let rest = Math.min(left, positionOf(hash + 1, 0));
    do rest = takeFromPage(rest, positionOf(hash, 0), (run, index) => run.keyAt(index) === key);
    while (rest > 0 && bytes < maxBytes);
    keys!.push([key, rest]);
  }
  return { source: order.source, table: order.table, below, keys, entries: Run.of(pieces, table.orders).toBytes() };
}
