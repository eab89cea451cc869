import { concat } from "./disk.ts";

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
  /** Order by order. */
  readonly times: Float64Array;
  readonly hashes: Uint32Array;
  readonly slots: Uint32Array;
  readonly ends: Uint32Array;
  readonly keyLengths: Uint16Array;
  text = "";

  constructor(count: number, orders: number) {
    const buffer = new ArrayBuffer(HEADER_BYTES + count * Run.columnBytes(orders));
    new Uint32Array(buffer, 0, 2).set([count, orders]);
    this.count = count;
    this.orders = orders;
    this.columns = new Uint8Array(buffer);
    this.times = new Float64Array(buffer, HEADER_BYTES, count * orders);
    const after = HEADER_BYTES + this.times.byteLength;
    this.hashes = new Uint32Array(buffer, after, count);
    this.slots = new Uint32Array(buffer, after + 4 * count, count);
    this.ends = new Uint32Array(buffer, after + 8 * count, count);
    this.keyLengths = new Uint16Array(buffer, after + 12 * count, count);
  }

  static columnBytes(orders: number): number {
    return 8 * orders + 14;
  }

  static fromBytes(bytes: Uint8Array): Run {
    const header = new DataView(bytes.buffer, bytes.byteOffset);
    const run = new Run(header.getUint32(0, true), header.getUint32(4, true));
    run.columns.set(bytes.subarray(0, run.columns.length));
    run.text = decoder.decode(bytes.subarray(run.columns.length));
    return run;
  }

  /** Joins single entries and stretches of other runs, in the order given. */
  static of(pieces: readonly Piece[], orders: number): Run {
    const count = pieces.reduce((sum, piece) => sum + ("run" in piece ? piece.to - piece.from : 1), 0);
    const run = new Run(count, orders);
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
    return positionOf(this.hashes[index]!, this.slots[index]!);
  }

  keyAt(index: number): string {
    const start = this.startAt(index);
    return this.text.slice(start, start + this.keyLengths[index]!);
  }

  textAt(index: number): string {
    return this.text.slice(this.startAt(index) + this.keyLengths[index]!, this.ends[index]);
  }

  timeAt(index: number, order: number): number {
    return this.times[order * this.count + index]!;
  }

  entryAt(index: number): Entry {
    const times: number[] = [];
    for (let order = 0; order < this.orders; order++) times.push(this.timeAt(index, order));
    return {
      key: this.keyAt(index),
      slot: this.slots[index]!,
      hash: this.hashes[index]!,
      text: this.textAt(index),
      times,
    };
  }

  /** The first index at or past `position`, in a sorted run. */
  seek(position: number): number {
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.positionAt(middle) < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The index of an entry in a sorted run, or -1. */
  find(key: string, slot: number, position: number): number {
    for (let index = this.seek(position); index < this.count && this.positionAt(index) === position; index++) {
      const alike = this.slots[index] === slot && this.keyLengths[index] === key.length;
      if (alike && this.text.startsWith(key, this.startAt(index))) return index;
    }
    return -1;
  }

  #write(at: number, { key, slot, hash, text, times }: Entry): void {
    for (let order = 0; order < this.orders; order++) this.times[order * this.count + at] = times[order] ?? Infinity;
    this.hashes[at] = hash;
    this.slots[at] = slot;
    this.keyLengths[at] = key.length;
    this.ends[at] = this.startAt(at) + key.length + text.length;
  }

  #copy(at: number, { run, from, to }: Stretch): void {
    const shift = this.startAt(at) - run.startAt(from);
    for (let source = from, target = at; source < to; source++, target++) {
      this.hashes[target] = run.hashes[source]!;
      this.slots[target] = run.slots[source]!;
      this.keyLengths[target] = run.keyLengths[source]!;
      this.ends[target] = run.ends[source]! + shift;
      for (let order = 0; order < this.orders; order++)
        this.times[order * this.count + target] = run.timeAt(source, order);
    }
  }
}

export interface Stretch {
  run: Run;
  from: number;
  to: number;
}

export type Piece = Entry | Stretch;
