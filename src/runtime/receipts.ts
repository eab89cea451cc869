import type { Table } from "../engine/storage/table.ts";

/** Names one batch to the shards, the same on every try. */
export interface BatchId {
  sender: string;
  /** Rises with each of the sender's batches, in the order in which they were first seen. */
  ticket: number;
  /** No batch with a lower ticket will be tried again. */
  floor: number;
  /** By the wall clock: no try of this batch comes later. */
  keepUntil: number;
  /** Batches with this ticket or a higher one were claimed after this try began. */
  horizon?: number;
}

/** A sender is remembered for this long after its last batch, and no batch is tried for longer. */
export const SENDER_MEMORY_MS = 7 * 86_400_000;
/** A receipt outlives the last try of its batch by this much, for clocks that differ. */
const MARGIN_MS = 10_000;

/** A part of a batch that was taken for a range of key groups, and what came of it. */
export type Receipt = [
  ticket: number,
  part: number,
  fromGroup: number,
  toGroup: number,
  late: number,
  setAside: number,
];

export interface SenderReceipts {
  floor: number;
  receipts: Receipt[];
}

export const RECEIPTS_TABLE = { orders: 1, expiresBy: 0 } as const;

/** A shard's memory of the batches that may still be sent again. */
export class Receipts {
  readonly #table: Table;
  readonly #id: BatchId;
  readonly #record: SenderReceipts;

  constructor(table: Table, id: BatchId) {
    const text = table.get(id.sender);
    this.#table = table;
    this.#id = id;
    this.#record = text === undefined ? { floor: 0, receipts: [] } : JSON.parse(text);
  }

  /** True for a call that was delayed until its batch had been dealt with. */
  get isStale(): boolean {
    return this.#id.ticket < this.#record.floor;
  }

  /** True if a batch of this sender that set out later has got here first. */
  get isOvertaken(): boolean {
    const { horizon = Number.POSITIVE_INFINITY } = this.#id;
    return this.#record.receipts.some(([ticket]) => ticket >= horizon);
  }

  /** More than one only after a restore to another shard count. */
  for(part: number): Receipt[] {
    return this.#record.receipts.filter((receipt) => receipt[0] === this.#id.ticket && receipt[1] === part);
  }

  add(part: number, groups: readonly [number, number], late: number, setAside: number, now: number): void {
    const { sender, ticket, keepUntil } = this.#id;
    const floor = Math.max(this.#record.floor, this.#id.floor);
    const receipts = this.#record.receipts.filter((receipt) => receipt[0] >= floor);
    receipts.push([ticket, part, ...groups, late, setAside]);
    // The retry of an old batch must not shorten the life of a newer one's receipt.
    const newerUntil = receipts.some((receipt) => receipt[0] > ticket) ? now + SENDER_MEMORY_MS : keepUntil;
    this.#table.set(sender, 0, JSON.stringify({ floor, receipts }), [Math.max(keepUntil, newerUntil) + MARGIN_MS]);
  }
}

export function covers(receipts: readonly Receipt[], group: number): boolean {
  return receipts.some(([, , from, to]) => from <= group && group < to);
}
