import { Spare } from "../../support/spare.ts";
import { type Entry, Run } from "../run.ts";
import { DIGIT_BITS, MORE_DIGITS, PACKED, unitsOf } from "./layout.ts";
import { packParts } from "./pack.ts";

const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });
/** No entry is longer than its part. Most parts fit in here, so a lookup need not allocate. */
const SCRATCH = new Uint8Array(8192);
const spare = new Spare();
const DOUBLE = new Uint8Array(8);
const DOUBLE_VIEW = new DataView(DOUBLE.buffer);

/** Parts as one run, in the order given. */
export function unpackParts(parts: readonly Uint8Array[], orders: number): Run {
  spare.renew(() => new PartReader(new Run(0, 0).toBytes(), 0));
  const readers = parts.map((part) => new PartReader(part, orders)).filter(({ count }) => count > 0);
  let uniform = 0;
  for (let column = 0; column <= orders; column++) {
    const isAlike = ({ varying, numbers }: PartReader) =>
      (varying & (1 << column)) === 0 && numbers[column] === readers[0]!.numbers[column];
    if (readers.every(isAlike)) uniform |= 1 << column;
  }
  const sum = (name: "count" | "textBytes") => readers.reduce((total, reader) => total + reader[name], 0);
  const [run, text] = [new Run(sum("count"), orders, uniform), new Uint8Array(sum("textBytes"))];
  let [index, at] = [0, 0];
  for (const reader of readers) {
    for (; reader.next(); index++) {
      for (let column = 0; column <= orders; column++) run.setNumber(column, index, reader.numbers[column]!);
      const keyEnd = reader.copy(reader.key, text, at);
      run.hashes[index] = reader.hash;
      run.keyLengths[index] = unitsIn(text, at, keyEnd);
      at = reader.copy(reader.text, text, keyEnd);
      run.ends[index] = at;
    }
  }
  run.text = decoder.decode(text);
  if (run.text.length < text.length) {
    const ends = run.ends.slice();
    for (const [each, end] of ends.entries())
      run.ends[each] = run.startAt(each) + unitsIn(text, ends[each - 1] ?? 0, end);
  }
  return run;
}

/** The text of one entry of a part. */
export function textIn(
  part: Uint8Array,
  orders: number,
  { key, slot, hash }: Pick<Entry, "key" | "slot" | "hash">,
): string | undefined {
  for (const reader = new PartReader(part, orders); reader.next(hash) && reader.hash === hash; ) {
    if (reader.numbers[0] !== slot) continue;
    const bytes = part.length <= SCRATCH.length ? SCRATCH : new Uint8Array(part.length);
    const keyEnd = reader.copy(reader.key, bytes, 0);
    const entry = decoder.decode(bytes.subarray(0, reader.copy(reader.text, bytes, keyEnd)));
    if (entry.startsWith(key) && unitsIn(bytes, 0, keyEnd) === key.length) return entry.slice(key.length);
  }
  return undefined;
}

/** An entry's key or text, as where in the part its three pieces lie. */
type Field = Record<"head" | "rest" | "tail", Piece>;
type Piece = { start: number; end: number };

/** Goes through a part's entries. */
class PartReader {
  readonly count: number;
  readonly textBytes: number;
  readonly varying: number;
  /** These four are of the current entry. */
  readonly numbers: number[] = [];
  readonly key: Field;
  readonly text: Field;
  hash = 0;
  readonly #bytes: Uint8Array;
  /** What each entry's own numbers take. */
  #varyingBytes = 0;
  #at = 4;

  constructor(part: Uint8Array, orders: number) {
    this.#bytes = packed(part);
    this.varying = this.#bytes[0]!;
    this.count = this.#readWhole();
    this.textBytes = this.#readWhole();
    for (let column = 0; column <= orders; column++) {
      this.numbers.push(Infinity);
      if (this.varying & (1 << column)) this.#varyingBytes += DOUBLE.length;
    }
    if (this.count > 0) this.#readNumbers(~this.varying);
    this.key = { head: this.#readPiece(), tail: this.#readPiece(), rest: { start: 0, end: 0 } };
    this.text = { head: this.#readPiece(), tail: this.#readPiece(), rest: { start: 0, end: 0 } };
  }

  /** Moves to the next entry whose hash is at least `least`, if there is one. */
  next(least = 0): boolean {
    const bytes = this.#bytes;
    let { hash } = this;
    // A lookup passes over half a part's entries, so this loop keeps to local variables.
    for (let at = this.#at; at < bytes.length; at = pastPiece(bytes, pastPiece(bytes, at + this.#varyingBytes))) {
      let step = 0;
      for (let byte = MORE_DIGITS, shift = 0; byte >= MORE_DIGITS; shift += DIGIT_BITS) {
        byte = bytes[at++]!;
        step |= (byte & (MORE_DIGITS - 1)) << shift;
      }
      hash = (hash + step) >>> 0;
      if (hash < least) continue;
      this.hash = hash;
      this.#at = at;
      if (this.varying !== 0) this.#readNumbers(this.varying);
      this.#readPiece(this.key.rest);
      this.#readPiece(this.text.rest);
      return true;
    }
    return false;
  }

  /** Returns where the copy ends. */
  copy({ head, rest, tail }: Field, target: Uint8Array, at: number): number {
    const bytes = this.#bytes;
    for (let from = head.start; from < head.end; from++) target[at++] = bytes[from]!;
    for (let from = rest.start; from < rest.end; from++) target[at++] = bytes[from]!;
    for (let from = tail.start; from < tail.end; from++) target[at++] = bytes[from]!;
    return at;
  }

  #readWhole(): number {
    const byte = this.#bytes[this.#at++]!;
    return byte < MORE_DIGITS ? byte : byte - MORE_DIGITS + MORE_DIGITS * this.#readWhole();
  }

  #readPiece(piece: Piece = { start: 0, end: 0 }): Piece {
    const length = this.#readWhole();
    piece.start = this.#at;
    this.#at += length;
    piece.end = this.#at;
    return piece;
  }

  #readNumbers(columns: number): void {
    for (let column = 0; column < this.numbers.length; column++) {
      if ((columns & (1 << column)) === 0) continue;
      for (let byte = 0; byte < 8; byte++) DOUBLE[byte] = this.#bytes[this.#at++]!;
      this.numbers[column] = DOUBLE_VIEW.getFloat64(0, true);
    }
  }
}

/** Where the piece of text that begins at `at`, with its length, ends. */
function pastPiece(bytes: Uint8Array, at: number): number {
  let length = 0;
  for (let byte = MORE_DIGITS, shift = 0; byte >= MORE_DIGITS; shift += DIGIT_BITS) {
    byte = bytes[at++]!;
    length |= (byte & (MORE_DIGITS - 1)) << shift;
  }
  return at + length;
}

/** A stored part may also be a plain run. */
function packed(part: Uint8Array): Uint8Array {
  if ((part[3]! << 24) & PACKED) return part;
  const run = Run.fromBytes(part);
  return packParts(run, [run.count])[0]!;
}

function unitsIn(bytes: Uint8Array, from: number, to: number): number {
  let units = 0;
  for (let at = from; at < to; at++) units += unitsOf(bytes[at]!);
  return units;
}
