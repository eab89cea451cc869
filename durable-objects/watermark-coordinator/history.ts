import type { Table } from "../../src/storage/table.ts";

const CHUNK_ITEMS = 16;

/** Where a history's older items are: in slots of its sender's key, which new chunks reuse in turn. */
export interface HistoryShape {
  firstSlot: number;
  items: number;
}

/** The last items of a sender's list. The newest are in the sender's own record, so adding one rewrites no others. */
export class History<Item> {
  readonly recent: Item[];
  /** How many chunks have ever been written. */
  chunks: number;
  readonly #table: Table;
  readonly #key: string;
  readonly #shape: HistoryShape;
  readonly #times: readonly number[];

  /** `times` are those of the chunks that it writes. */
  constructor(
    home: { table: Table; key: string; times: readonly number[] },
    shape: HistoryShape,
    recent: Item[],
    chunks = 0,
  ) {
    this.#table = home.table;
    this.#key = home.key;
    this.#times = home.times;
    this.#shape = shape;
    this.recent = recent;
    this.chunks = chunks;
  }

  push(item: Item): void {
    this.recent.push(item);
    while (this.recent.length > CHUNK_ITEMS) this.#write(this.chunks++, this.recent.splice(0, CHUNK_ITEMS));
  }

  find(matches: (item: Item) => boolean): Item | undefined {
    let left = this.#shape.items;
    for (const { items } of this.#newestFirst()) {
      const found = items.slice(-left).find(matches);
      left -= items.length;
      if (found || left <= 0) return found;
    }
    return undefined;
  }

  /** Puts other items in place of the one that matches. Returns whether one did. */
  replace(matches: (item: Item) => boolean, by: (item: Item) => Item[]): boolean {
    for (const { chunk, items } of this.#newestFirst()) {
      const index = items.findIndex(matches);
      if (index < 0) continue;
      const [first, ...others] = by(items[index]!);
      items.splice(index, 1, ...(first ? [first] : []));
      if (chunk !== undefined) this.#write(chunk, items);
      for (const item of others) this.push(item);
      return true;
    }
    return false;
  }

  *#newestFirst(): Generator<{ chunk?: number; items: Item[] }> {
    yield { items: this.recent };
    for (let chunk = this.chunks - 1; chunk >= Math.max(0, this.chunks - this.#slots); chunk--) {
      yield { chunk, items: JSON.parse(this.#table.get(this.#key, this.#slotOf(chunk)) ?? "[]") };
    }
  }

  #write(chunk: number, items: Item[]): void {
    this.#table.set(this.#key, this.#slotOf(chunk), JSON.stringify(items), this.#times);
  }

  #slotOf(chunk: number): number {
    return this.#shape.firstSlot + (chunk % this.#slots);
  }

  get #slots(): number {
    return this.#shape.items / CHUNK_ITEMS;
  }
}
