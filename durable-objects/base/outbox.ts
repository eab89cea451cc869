import type { RetryState } from "../../src/protocol/runtime.ts";
import type { Table } from "../../src/storage/table.ts";
import { invariant } from "../../src/support/errors.ts";

/** Where one consumer stands in the outbox. */
export interface ConsumerPosition {
  /** The first entry that it has not taken. */
  cursor: number;
  /** The end of the current delivery. It is stored before the first try, so that a retry sends the same. */
  until?: number;
  /** A sink's place within that delivery, and how many items it is offered at once. */
  offset?: number;
  span?: number;
  trouble?: RetryState;
}

export interface OutboxMemo {
  /** Random, so that ids stay unique across shards, resets and restores. */
  origin: string;
  first: number;
  next: number;
  chars: number;
  lanes: Record<string, ConsumerPosition>;
}

export function emptyOutboxMemo(origin: string): OutboxMemo {
  return { origin, first: 0, next: 0, chars: 0, lanes: {} };
}

const SLOTS = 2 ** 31;

/** Numbered entries that are kept until every consumer has them. They go into the journal's log, so most never cost a row of their own. */
export class Outbox {
  readonly memo: OutboxMemo;
  readonly #table: Table;

  constructor(memo: OutboxMemo, table: Table) {
    this.memo = memo;
    this.#table = table;
  }

  append(text: string): void {
    this.#table.set("", slotOf(this.memo.next++), text);
    this.memo.chars += text.length;
  }

  read(number: number): string {
    return this.#table.get("", slotOf(number))!;
  }

  /** Drops entries before `limit`. */
  trim(limit: number): void {
    invariant(limit <= this.memo.next, "no consumer is past the outbox's end");
    for (; this.memo.first < limit; this.memo.first++) {
      this.memo.chars -= this.read(this.memo.first).length;
      this.#table.delete("", slotOf(this.memo.first));
    }
  }
}

function slotOf(number: number): number {
  return (number % SLOTS) + 1;
}
