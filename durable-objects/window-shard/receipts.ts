import {
  type BatchId,
  type Receipt,
  SENDER_MEMORY_MS,
  type SenderReceipts,
  TRY_MS,
} from "../../src/protocol/shard-api.ts";
import { addTallies, NO_TALLY, type Tally } from "../../src/protocol/tally.ts";
import type { Table } from "../../src/storage/table.ts";

/** A receipt outlives the last try of its batch by this much, for clocks that differ. */
const MARGIN_MS = 10_000;

/** A shard's memory of the batches that may still be sent again. */
export class Receipts {
  readonly #table: Table;
  readonly #id: BatchId;
  readonly #record: SenderReceipts;

  constructor(table: Table, id: BatchId) {
    this.#table = table;
    this.#id = id;
    this.#record = recordOf(table, id.sender);
  }

  /** True for a call that was delayed until its batch had been dealt with. */
  get isStale(): boolean {
    return isOver(this.#record, this.#id.ticket);
  }

  /** True if a batch of this sender that set out later has got here first. */
  get isOvertaken(): boolean {
    const { horizon = Number.POSITIVE_INFINITY } = this.#id;
    return this.#record.receipts.some(([ticket]) => ticket >= horizon);
  }

  /** More than one only after a change of the shard count. */
  for(part: number): Receipt[] {
    return this.#record.receipts.filter((receipt) => receipt[0] === this.#id.ticket && receipt[1] === part);
  }

  /** `countedIn` is the group of one of the batch's keys. */
  add(part: number, groups: readonly [number, number], tally: Tally, countedIn: number, now: number): void {
    const { late, setAside, duplicates = 0 } = tally;
    const { sender, ticket, keepUntil } = this.#id;
    const { horizon, open } = (this.#id.horizon ?? 0) >= (this.#record.horizon ?? 0) ? this.#id : this.#record;
    const known = { floor: Math.max(this.#record.floor, this.#id.floor), ...(open && { horizon, open }) };
    // The newest receipt stays, to show a delayed batch that it has been overtaken.
    const newest = Math.max(ticket, ...this.#record.receipts.map((receipt) => receipt[0]));
    const receipts = this.#record.receipts.filter((receipt) => receipt[0] === newest || !isOver(known, receipt[0]));
    const receipt: Receipt = [ticket, part, ...groups, late, setAside];
    if (late + setAside + duplicates > 0) receipt.push(duplicates, countedIn);
    receipts.push(receipt);
    // The retry of an old batch must not shorten the life of a newer one's receipt.
    const until = newest > ticket ? Math.max(keepUntil, now + SENDER_MEMORY_MS) : keepUntil;
    this.#table.set(sender, 0, JSON.stringify({ ...known, receipts }), [until + MARGIN_MS]);
  }
}

/** Keeps no more of a sender that has finished its batches than it takes to turn away a try that is still on its way. */
export function settle(table: Table, { sender, floor }: Pick<BatchId, "sender" | "floor">, now: number): void {
  const { receipts } = recordOf(table, sender);
  if (receipts.length === 0 || receipts.some(([ticket]) => ticket >= floor)) return;
  table.set(sender, 0, JSON.stringify({ floor, receipts: [] }), [now + TRY_MS + MARGIN_MS]);
}

export function covers(receipts: readonly Receipt[], group: number): boolean {
  return receipts.some(([, , from, to]) => from <= group && group < to);
}

/** Whether they cover every group that lies both in one of `ranges` and in `own`. */
export function coversAll(receipts: readonly Receipt[], ranges: [number, number][], own: [number, number]): boolean {
  return ranges.every(([from, to]) => {
    const [first, end] = [Math.max(from, own[0]), Math.min(to, own[1])];
    const edges = [first, ...receipts.map((receipt) => receipt[3])];
    return edges.every((group) => group < first || group >= end || covers(receipts, group));
  });
}

export function tallyOf(receipts: readonly Receipt[]): Tally {
  return receipts.reduce(
    (sum, [, , , , late, setAside, duplicates]) => addTallies(sum, { late, setAside, duplicates }),
    NO_TALLY,
  );
}

function recordOf(table: Table, sender: string): SenderReceipts {
  const text = table.get(sender);
  return text === undefined ? { floor: 0, receipts: [] } : JSON.parse(text);
}

function isOver({ floor, horizon = 0, open }: Omit<SenderReceipts, "receipts">, ticket: number): boolean {
  return ticket < floor || (open !== undefined && ticket < horizon && !open.includes(ticket));
}
