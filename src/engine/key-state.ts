import type { Resident } from "../storage/cache.ts";
import type { Table } from "../storage/table.ts";
import type { ByKey } from "../support/by-key.ts";
import { decode, encode } from "../support/codec.ts";
import { LIMITS, LimitError } from "../support/limits.ts";
import { type Cell, Cells } from "./cells.ts";
import type { KeyClock } from "./key-clock.ts";
import type { Variable } from "./variables.ts";

/** A key within these bounds is one entry. Past them each cell gets its own, so a change rewrites only itself. */
const INLINE_CELLS = 4;
const INLINE_CHARS = 1024;
const MAX_SLOT = 2 ** 32 - 1;

/** How an operator's own record of a key is stored. `state` is for the head's sorted maps. */
export interface HeadCodec<Head> {
  createHead(state: KeyState<unknown>): Head;
  pack(head: Head): unknown;
  unpack(packed: unknown, state: KeyState<unknown>): Head;
}

interface Extras {
  variables?: Variable[];
  clock?: KeyClock;
}

/** The first line of a key's entry. A small key's cells follow, a line each; one line alone means that they lie apart. */
type StoredHead = [head: unknown, lastSlot: number, extras?: Extras];

/** All that is kept for one key: an operator's head, and the cells that hold its windows' contents. */
export class KeyState<Head> implements Resident {
  readonly key: string;
  readonly head: Head;
  variables: Variable[] | undefined;
  clock: KeyClock | undefined;
  /** Whoever changes the head, the variables or the clock sets this. */
  headChanged = false;
  /** The open windows that the shard's count holds for this key. */
  countedWindows = 0;
  chargedBytes = 0;
  readonly #table: Table;
  readonly #residents: ByKey<KeyState<Head>>;
  #cells = new Cells();
  /** Slots to write or delete, once cells have entries of their own. */
  #changedSlots: number[] | undefined;
  /** The head as it was last saved. Most batches change only a cell. */
  #filed: { head: string; times: readonly number[] } | undefined;
  #lastSlot = 0;
  #headChars = 0;
  #cellChars = 0;

  constructor(key: string, table: Table, codec: HeadCodec<Head>, residents: ByKey<KeyState<Head>>) {
    this.key = key;
    this.#table = table;
    this.#residents = residents;
    const text = table.get(key);
    if (text === undefined) {
      this.head = codec.createHead(this);
      return;
    }
    const [headText, ...cells] = text.split("\n");
    const [head, lastSlot, extras] = decode<StoredHead>(headText!);
    this.variables = extras?.variables;
    this.clock = extras?.clock;
    this.#lastSlot = lastSlot;
    this.#headChars = text.length;
    if (cells.length === 0) this.#changedSlots = [];
    for (const line of cells) {
      const gap = line.indexOf(" ");
      const slot = Number(line.slice(0, gap));
      if (gap > 0) this.#cells.add({ slot, value: decode(line.slice(gap + 1)), changed: false, chars: 0 });
    }
    this.head = codec.unpack(head, this);
  }

  /** A guess at the heap that it takes. */
  get bytes(): number {
    return 600 + 100 * this.#cells.size + 4 * (this.#headChars + this.#cellChars);
  }

  /** Stores a value in a new cell, and returns its slot. */
  add(value: unknown): number {
    let slot: number;
    do slot = (this.#lastSlot++ % MAX_SLOT) + 1;
    while (this.#lastSlot > MAX_SLOT && (this.#cells.get(slot) || this.#table.get(this.key, slot) !== undefined));
    this.#cells.add({ slot, value, changed: true, chars: 0 });
    this.#changedSlots?.push(slot);
    this.headChanged = true;
    return slot;
  }

  get<T>(slot: number): T {
    return this.#cell(slot).value as T;
  }

  /** Reads without caching, for going through more than fits in memory. */
  peek<T>(slot: number): T {
    const cell = this.#cells.get(slot);
    return cell ? (cell.value as T) : decode(this.#table.get(this.key, slot)!);
  }

  set(slot: number, value: unknown): void {
    this.change(slot).value = value;
  }

  /** A cell whose value the caller will change or replace. */
  change(slot: number): { value: unknown } {
    const cell = this.#cell(slot);
    if (!cell.changed) this.#changedSlots?.push(slot);
    cell.changed = true;
    return cell;
  }

  delete(slot: number): void {
    this.#cellChars -= this.#cells.remove(slot)?.chars ?? 0;
    this.#changedSlots?.push(slot);
    this.headChanged = true;
  }

  /** Writes the changes to the table. If a value cannot be stored, it throws and has written nothing. */
  save(codec: HeadCodec<Head>, timesOf: (state: KeyState<Head>) => readonly number[]): void {
    if (this.headChanged) this.#filed = undefined;
    if (this.#changedSlots && !this.headChanged) {
      this.#saveCells();
      return;
    }
    this.#filed ??= { head: this.#encodeHead(codec.pack(this.head)), times: timesOf(this) };
    let text = this.#changedSlots ? undefined : this.#withCells(this.#filed.head);
    if (text === undefined) {
      this.#changedSlots ??= this.#cells.list().map(({ slot }) => slot);
      this.#saveCells();
      text = this.#filed.head;
    }
    this.#table.set(this.key, 0, text, this.#filed.times);
    this.#headChars = text.length;
    this.headChanged = false;
  }

  /** Removes a key that has nothing left. */
  erase(): void {
    if (this.#changedSlots) this.#saveCells();
    if (this.#headChars > 0) this.#table.delete(this.key);
  }

  /** Lets go of the cells, which must have been saved, where the table has them apart from the head. */
  shed(): void {
    if (!this.#changedSlots) return;
    this.#cells = new Cells();
    this.#cellChars = 0;
  }

  evict(): void {
    this.#residents.delete(this.key);
  }

  #cell(slot: number): Cell {
    let cell = this.#cells.get(slot);
    if (!cell) {
      const text = this.#table.get(this.key, slot)!;
      cell = { slot, value: decode(text), changed: false, chars: text.length };
      this.#cells.add(cell);
      this.#cellChars += cell.chars;
    }
    return cell;
  }

  #encodeHead(head: unknown): string {
    const stored: StoredHead = [head, this.#lastSlot];
    const { variables, clock } = this;
    if (clock || variables?.length) stored.push({ ...(variables?.length && { variables }), ...(clock && { clock }) });
    return bounded(encode(stored));
  }

  /** The whole key as one entry, if it is small enough. Encoded text has no line ends, so they can part it. */
  #withCells(head: string): string | undefined {
    const cells = this.#cells.list();
    if (cells.length === 0) return `${head}\n`;
    if (cells.length > INLINE_CELLS) return undefined;
    let text = head;
    for (const { slot, value } of cells) text += `\n${slot} ${encode(value)}`;
    return text.length <= INLINE_CHARS ? text : undefined;
  }

  #saveCells(): void {
    const slots = this.#changedSlots!;
    const texts = slots.map((slot) => {
      const cell = this.#cells.get(slot);
      return cell && bounded(encode(cell.value));
    });
    for (let index = 0; index < slots.length; index++) {
      const [slot, text] = [slots[index]!, texts[index]];
      const cell = this.#cells.get(slot);
      if (cell && text) {
        this.#cellChars += text.length - cell.chars;
        cell.chars = text.length;
        cell.changed = false;
        this.#table.set(this.key, slot, text);
      } else this.#table.delete(this.key, slot);
    }
    // Setting the length would give up the array's storage.
    while (slots.length > 0) slots.pop();
  }
}

function bounded(text: string): string {
  if (text.length <= LIMITS.stateChars) return text;
  throw new LimitError(
    `one accumulator or one key's state would pass the limit of ${LIMITS.stateChars} characters; use more keys, or a sketch`,
  );
}
