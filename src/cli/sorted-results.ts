import type { Result } from "../pipeline/items.ts";
import { Spool } from "./spool.ts";

export type Row = Omit<Result, "id">;

/** By end, then key. Ties keep the order in which their shard gave them. */
function compare(a: Row, b: Row): number {
  const [endA, endB] = [a.end ?? Number.MAX_VALUE, b.end ?? Number.MAX_VALUE];
  return endA - endB || (a.key === b.key ? 0 : (a.key ?? "") < (b.key ?? "") ? -1 : 1);
}

export class SortedResults extends Spool<Row> {
  constructor(runChars?: number) {
    super(compare, runChars);
  }
}
