import type { RetryState } from "../../src/protocol/retry-state.ts";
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
  /** The stream in which `offset` counts. */
  stream?: string;
  trouble?: RetryState;
}

export interface OutboxMemo {
  /** Random, so that ids stay unique across shards, resets and restores. */
  origin: string;
  first: number;
  next: number;
  chars: number;
  lanes: Record<string, ConsumerPosition>;
  /** Before this, entries hold only what failing consumers are owed. `gap` is the first of those dropped just before it. */
  thinned?: { until: number; gap?: number };
}

export function emptyOutboxMemo(origin: string): OutboxMemo {
  return { origin, first: 0, next: 0, chars: 0, lanes: {} };
}

const SLOTS = 2 ** 31;
/** Starts the text that stands for dropped entries, followed by the number of the next one that is there. */
const GAP = ">";
const THINNED_AT_ONCE = 1000;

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

  /** Nothing for an entry that was dropped. */
  read(number: number): string | undefined {
    const text = this.#table.get("", slotOf(number));
    return text?.startsWith(GAP) ? undefined : text;
  }

  /** The number after this one, or after the gap that starts here. */
  after(number: number): number {
    const text = this.#table.get("", slotOf(number));
    return text?.startsWith(GAP) ? Number(text.slice(GAP.length)) : number + 1;
  }

  between(from: number, until: number): string[] {
    const entries: (string | undefined)[] = [];
    for (let number = from; number < until; number = this.after(number)) entries.push(this.read(number));
    return entries.filter((entry) => entry !== undefined);
  }

  /** Changes about `maxChars` of the entries from number `from` on. Returns where to go on, if not at the end. */
  rewrite(from: number, maxChars: number, change: (entry: string) => string): number | undefined {
    const { memo } = this;
    let chars = 0;
    for (let number = Math.max(from, memo.first); number < memo.next; number = this.after(number)) {
      if (chars >= maxChars) return number;
      const entry = this.read(number);
      if (entry === undefined) continue;
      const changed = change(entry);
      if (changed !== entry) this.#table.set("", slotOf(number), changed);
      memo.chars += changed.length - entry.length;
      chars += entry.length;
    }
    return undefined;
  }

  /** Drops entries before `limit`. */
  trim(limit: number): void {
    const { memo } = this;
    invariant(limit <= memo.next, "no consumer is past the outbox's end");
    while (memo.first < limit) {
      const next = this.after(memo.first);
      memo.chars -= this.read(memo.first)?.length ?? 0;
      this.#table.delete("", slotOf(memo.first));
      memo.first = next;
    }
    if (memo.thinned && memo.thinned.until <= memo.first) delete memo.thinned;
  }

  /** Cuts entries before `limit` down to what `owed` gives for each, and drops those for which it gives nothing. */
  thin(limit: number, owed: (entry: string, number: number) => string | undefined): void {
    const { memo } = this;
    const thinned = memo.thinned ?? { until: memo.first };
    const stops = Object.values(memo.lanes).flatMap(({ cursor, until }) => [cursor, until]);
    for (const end = Math.min(limit, thinned.until + THINNED_AT_ONCE); thinned.until < end; thinned.until++) {
      const number = thinned.until;
      const entry = this.read(number)!;
      const rest = owed(entry, number);
      memo.chars += (rest?.length ?? 0) - entry.length;
      memo.thinned = thinned;
      // A gap must not span a place at which a consumer stops.
      if (rest !== undefined || stops.includes(number)) delete thinned.gap;
      if (rest !== entry) this.#table.set("", slotOf(number), rest ?? "");
      if (rest !== undefined) continue;
      thinned.gap ??= number;
      this.#table.set("", slotOf(thinned.gap), GAP + (number + 1));
    }
  }
}

function slotOf(number: number): number {
  return (number % SLOTS) + 1;
}
