import { type BatchId, type Receipt, SENDER_MEMORY_MS, type SenderReceipts } from "../../src/protocol/shard-api.ts";
import type { Table } from "../../src/storage/table.ts";

/** A receipt outlives the last try of its batch by this much, for clocks that differ. */
const MARGIN_MS = 10_000;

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
