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
}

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

  /** More than one only after a restore to another shard count. */
  for(part: number): Receipt[] {
    return this.#record.receipts.filter((receipt) => receipt[0] === this.#id.ticket && receipt[1] === part);
  }

  add(part: number, groups: readonly [number, number], late: number, setAside: number): void {
    const { sender, ticket, keepUntil } = this.#id;
    const floor = Math.max(this.#record.floor, this.#id.floor);
    const receipts = this.#record.receipts.filter((receipt) => receipt[0] >= floor);
    receipts.push([ticket, part, ...groups, late, setAside]);
    this.#table.set(sender, 0, JSON.stringify({ floor, receipts }), [keepUntil]);
  }
}

export function covers(receipts: readonly Receipt[], group: number): boolean {
  return receipts.some(([, , from, to]) => from <= group && group < to);
}
