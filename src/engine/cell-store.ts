import type { Table } from "../storage/table.ts";
import { decode, encode } from "../support/codec.ts";
import { copyOf } from "../support/copy.ts";
import { LIMITS, LimitError } from "../support/limits.ts";
import { type Cell, Cells } from "./cells.ts";

/** A key within these bounds is one entry. Past them each cell gets its own, so a change rewrites only itself. */
const INLINE_CELLS = 4;
const INLINE_CHARS = 1024;
const MAX_SLOT = 2 ** 32 - 1;
/** What a cell costs beside its value. */
const CELL_CHARS = 25;
/** What it costs until the next checkpoint to have added or deleted one. */
const CHANGE_CHARS = 100;
const BYTES_PER_CHAR = 4;

/** Something worked out from cells, which is never stored and may be dropped at any time. */
export interface Derived {
  readonly chars: number;
}

/** One key's numbered values. Each is decoded on first use, and changes stay in memory until they are saved. */
export class CellStore {
  readonly key: string;
  /** Whoever changes what the key stores outside its cells sets this. */
  headChanged = false;
  /** The characters added and written so far, and half of those read. Work is bounded by how far this has risen. */
  workChars = 0;
  /** By the slot of the cell that it goes with, or 0 for the head. */
  derived: Map<number, Derived> | undefined;
  protected readonly table: Table;
  protected lastSlot = 0;
  #cells = new Cells();
  #cellChars = 0;
  /** Slots to write or delete, once cells have entries of their own. */
  #changedSlots: number[] | undefined;

  constructor(key: string, table: Table) {
    this.key = key;
    this.table = table;
  }

  /** A guess at the heap that the cells take. */
  get cellBytes(): number {
    return BYTES_PER_CHAR * (CELL_CHARS * this.#cells.size + this.#cellChars);
  }

  /** Stores a value in a new cell, and returns its slot. */
  add(value: unknown): number {
    let slot: number;
    do slot = (this.lastSlot++ % MAX_SLOT) + 1;
    while (this.lastSlot > MAX_SLOT && (this.#cells.get(slot) || this.table.get(this.key, slot) !== undefined));
    this.#cells.add({ slot, value, changed: true, chars: 0 });
    this.#changedSlots?.push(slot);
    this.headChanged = true;
    this.workChars += CHANGE_CHARS;
    return slot;
  }

  get<T>(slot: number): T {
    return this.#cell(slot).value as T;
  }

  /** Reads without caching, for going through more than fits in memory. */
  peek<T>(slot: number): T {
    const cell = this.#cells.get(slot);
    if (!cell) return decode(this.#read(slot));
    this.workChars += cell.chars >> 3;
    return cell.value as T;
  }

  /** Like `peek`, but the caller may change what it gets. */
  copy<T>(slot: number): T {
    return this.#cells.get(slot) ? copyOf(this.peek<T>(slot)) : this.peek(slot);
  }

  /** A cell's size when it was last saved. */
  charsOf(slot: number): number {
    return this.#cell(slot).chars;
  }

  set(slot: number, value: unknown): void {
    this.change(slot).value = value;
  }

  /** A cell whose value the caller will change or replace. */
  change(slot: number): { value: unknown; readonly chars: number } {
    const cell = this.#cell(slot);
    if (!cell.changed) this.#changedSlots?.push(slot);
    cell.changed = true;
    return cell;
  }

  delete(slot: number): void {
    this.#cellChars -= this.#cells.remove(slot)?.chars ?? 0;
    this.derived?.delete(slot);
    this.#changedSlots?.push(slot);
    this.headChanged = true;
    this.workChars += CHANGE_CHARS;
  }

  /** Gives each cell an entry of its own from now on, however small the key. */
  keepCellsApart(): void {
    this.#changedSlots ??= this.#cells.list().map(({ slot }) => slot);
  }

  /** Lets go of the cells, which must have been saved, where the table has them apart from the head. */
  shed(): void {
    if (!this.hasCellsApart) return;
    this.#cells = new Cells();
    this.#cellChars = 0;
  }

  protected get hasCellsApart(): boolean {
    return this.#changedSlots !== undefined;
  }

  protected get derivedBytes(): number {
    let chars = 0;
    if (this.derived) for (const each of this.derived.values()) chars += each.chars;
    return BYTES_PER_CHAR * chars;
  }

  /** Takes the lines that follow the head in the key's entry. None at all means that the cells lie apart. */
  protected readInline(lines: readonly string[]): void {
    if (lines.length === 0) this.#changedSlots = [];
    for (const line of lines) {
      const gap = line.indexOf(" ");
      const slot = Number(line.slice(0, gap));
      if (gap > 0) this.#cells.add({ slot, value: decode(line.slice(gap + 1)), changed: false, chars: 0 });
    }
  }

  /** The whole key as one entry, if it is small enough. Encoded text has no line ends, so they can part it. */
  protected withCellsInline(head: string): string | undefined {
    if (this.hasCellsApart || this.#cells.size > INLINE_CELLS) return undefined;
    if (this.#cells.size === 0) return `${head}\n`;
    let text = head;
    for (const { slot, value } of this.#cells.list()) text += `\n${slot} ${encode(value)}`;
    this.workChars += text.length - head.length;
    return text.length <= INLINE_CHARS ? text : undefined;
  }

  /** Gives each changed cell an entry of its own. If a value cannot be stored, it throws and has written nothing. */
  protected saveCellsApart(): void {
    this.keepCellsApart();
    const slots = this.#changedSlots!;
    const texts = slots.map((slot) => {
      const cell = this.#cells.get(slot);
      return cell && this.encodeBounded(cell.value);
    });
    for (let index = 0; index < slots.length; index++) {
      const [slot, text] = [slots[index]!, texts[index]];
      const cell = this.#cells.get(slot);
      if (cell && text) {
        this.#cellChars += text.length - cell.chars;
        cell.chars = text.length;
        cell.changed = false;
        this.table.set(this.key, slot, text);
      } else this.table.delete(this.key, slot);
    }
    // Setting the length would give up the array's storage.
    while (slots.length > 0) slots.pop();
  }

  protected encodeBounded(value: unknown): string {
    const text = encode(value);
    this.workChars += text.length;
    if (text.length <= LIMITS.stateChars) return text;
    throw new LimitError(
      `one accumulator or one value of state would pass the limit of ${LIMITS.stateChars} characters; use more keys, or a sketch`,
    );
  }

  #cell(slot: number): Cell {
    let cell = this.#cells.get(slot);
    if (!cell) {
      const text = this.#read(slot);
      cell = { slot, value: decode(text), changed: false, chars: text.length };
      this.#cells.add(cell);
      this.#cellChars += cell.chars;
    }
    return cell;
  }

  #read(slot: number): string {
    const text = this.table.get(this.key, slot)!;
    this.workChars += CELL_CHARS + (text.length >> 1);
    return text;
  }
}
