import { concat } from "../support/bytes.ts";

/** One value of a table. Empty text marks a deletion. */
export interface Entry {
  readonly key: string;
  readonly slot: number;
  readonly hash: number;
  text: string;
  /** Its place in each of the table's orders; infinity where it has none. */
  times: readonly number[];
}

const SLOT_POSITIONS = 2 ** 20;
const HEADER_BYTES = 8;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/** Where an entry sorts. A key's slots lie side by side, and may run over many pages. */
export function positionOf(hash: number, slot: number): number {
  return hash * SLOT_POSITIONS + (slot % SLOT_POSITIONS);
}

/**
 * Entries packed in columns, with all their text in one string. Opening one makes no object per entry, which is what
 * lets a page serve a single lookup cheaply.
 */
export class Run {
  readonly count: number;
  readonly orders: number;
  readonly columns: Uint8Array;
  readonly hashes: Uint32Array;
  readonly ends: Uint32Array;
  readonly keyLengths: Uint16Array;
  text = "";
  /** The slots, then the times in each order. A column whose values are all equal holds just one. */
  readonly #numbers: Float64Array[] = [];

  /** `uniform` has a bit set for each such column. */
  constructor(count: number, orders: number, uniform = 0) {
    const lengths = Array.from({ length: 1 + orders }, (_, column) => (uniform & (1 << column) ? 1 : count));
    const buffer = new ArrayBuffer(lengths.reduce((bytes, length) => bytes + 8 * length, HEADER_BYTES + 10 * count));
    new Uint32Array(buffer, 0, 2).set([count, orders | (uniform << 16)]);
    let at = HEADER_BYTES;
    for (const length of lengths) {
      this.#numbers.push(new Float64Array(buffer, at, length));
      at += 8 * length;
    }
    this.count = count;
    this.orders = orders;
    this.columns = new Uint8Array(buffer);
    this.hashes = new Uint32Array(buffer, at, count);
    this.ends = new Uint32Array(buffer, at + 4 * count, count);
    this.keyLengths = new Uint16Array(buffer, at + 8 * count, count);
  }

  static fromBytes(bytes: Uint8Array): Run {
    const header = new DataView(bytes.buffer, bytes.byteOffset);
    const run = new Run(header.getUint32(0, true), header.getUint16(4, true), header.getUint16(6, true));
    run.columns.set(bytes.subarray(0, run.columns.length));
    run.text = decoder.decode(bytes.subarray(run.columns.length));
    return run;
  }

  /** Joins single entries and stretches of other runs, in the order given. */
  static of(pieces: readonly Piece[], orders: number): Run {
    let count = 0;
    let uniform = 0;
    for (const piece of pieces) count += "run" in piece ? piece.to - piece.from : 1;
    for (let column = 0; column <= orders; column++) if (Run.#isUniform(pieces, column)) uniform |= 1 << column;
    const run = new Run(count, orders, uniform);
    const texts: string[] = [];
    let at = 0;
    for (const piece of pieces) {
      if ("run" in piece) {
        run.#copy(at, piece);
        texts.push(piece.run.text.slice(piece.run.startAt(piece.from), piece.run.startAt(piece.to)));
        at += piece.to - piece.from;
      } else {
        run.#write(at++, piece);
        texts.push(piece.key, piece.text);
      }
    }
    run.text = texts.join("");
    return run;
  }

  static #isUniform(pieces: readonly Piece[], column: number): boolean {
    let first: number | undefined;
    for (const piece of pieces) {
      const isStretch = "run" in piece;
      const value = isStretch ? piece.run.numberAt(column, piece.from) : numberOf(piece, column);
      first ??= value;
      if (value !== first) return false;
      const values = isStretch ? piece.run.#numbers[column]! : undefined;
      if (!isStretch || values!.length === 1) continue;
      for (let index = piece.from; index < piece.to; index++) if (values![index] !== first) return false;
    }
    return true;
  }

  toBytes(): Uint8Array {
    return concat([this.columns, encoder.encode(this.text)]);
  }

  /** Roughly, in memory and on disk alike. */
  get bytes(): number {
    return this.columns.length + this.text.length;
  }

  startAt(index: number): number {
    return index === 0 ? 0 : this.ends[index - 1]!;
  }

  positionAt(index: number): number {
    return positionOf(this.hashes[index]!, this.numberAt(0, index));
  }

  keyAt(index: number): string {
    const start = this.startAt(index);
    return this.text.slice(start, start + this.keyLengths[index]!);
  }

  textAt(index: number): string {
    return this.text.slice(this.startAt(index) + this.keyLengths[index]!, this.ends[index]);
  }

  timeAt(index: number, order: number): number {
    return this.numberAt(1 + order, index);
  }

  entryAt(index: number): Entry {
    const times: number[] = [];
    for (let order = 0; order < this.orders; order++) times.push(this.timeAt(index, order));
    return {
      key: this.keyAt(index),
      slot: this.numberAt(0, index),
      hash: this.hashes[index]!,
      text: this.textAt(index),
      times,
    };
  }

  /** The first index at or past `position`, in a sorted run. */
  seek(position: number): number {
    const hash = Math.floor(position / SLOT_POSITIONS);
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const found = this.hashes[middle]!;
      if (found < hash || (found === hash && this.positionAt(middle) < position)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The index of an entry in a sorted run, or -1. */
  find(key: string, slot: number, position: number): number {
    for (let index = this.seek(position); index < this.count && this.positionAt(index) === position; index++) {
      const alike = this.numberAt(0, index) === slot && this.keyLengths[index] === key.length;
      if (alike && this.text.startsWith(key, this.startAt(index))) return index;
    }
    return -1;
  }

  /** Column 0 has the slots. */
  numberAt(column: number, index: number): number {
    const values = this.#numbers[column]!;
    return values[values.length === 1 ? 0 : index]!;
  }

  /** For whoever fills a new run. */
  setNumber(column: number, index: number, value: number): void {
    const values = this.#numbers[column]!;
    if (index < values.length) values[index] = value;
  }

  #write(at: number, entry: Entry): void {
    for (let column = 0; column <= this.orders; column++) this.setNumber(column, at, numberOf(entry, column));
    this.hashes[at] = entry.hash;
    this.keyLengths[at] = entry.key.length;
    this.ends[at] = this.startAt(at) + entry.key.length + entry.text.length;
  }

  #copy(at: number, { run, from, to }: Stretch): void {
    const shift = this.startAt(at) - run.startAt(from);
    for (let source = from, target = at; source < to; source++, target++) {
      this.hashes[target] = run.hashes[source]!;
      this.keyLengths[target] = run.keyLengths[source]!;
      this.ends[target] = run.ends[source]! + shift;
    }
    for (let column = 0; column <= this.orders; column++) {
      const values = this.#numbers[column]!;
      for (let source = from, target = at; source < to && target < values.length; source++, target++) {
        values[target] = run.numberAt(column, source);
      }
    }
  }
}

/** V8 keeps a slice as a view of its parent, so a cached key would hold a whole page in memory. */
export function detached(slice: string): string {
  return ` ${slice}`.slice(1);
}

function numberOf({ slot, times }: Entry, column: number): number {
  return column === 0 ? slot : (times[column - 1] ?? Infinity);
}

export interface Stretch {
  run: Run;
  from: number;
  to: number;
}

export type Piece = Entry | Stretch;
