import { Spare } from "../../support/spare.ts";
import { Run } from "../run.ts";
import { DIGIT_BITS, MORE_DIGITS, PACKED, unitsOf } from "./layout.ts";

/** The most that the whole numbers of a part's header, or of an entry, can take. */
const MOST_COUNT_BYTES = 34;
const encoder = new TextEncoder();
const spare = new Spare();

/** A sorted run as parts that end before these indexes. */
export function packParts(run: Run, ends: readonly number[]): Uint8Array[] {
  spare.renew(() => new PartWriter(new Run(0, 0), 0));
  const writer = new PartWriter(run, ends.length);
  return ends.map((to, part) => writer.write(ends[part - 1] ?? 0, to));
}

class PartWriter {
  readonly #run: Run;
  readonly #text: Uint8Array;
  /** Where each field, a key or a text in turn, starts in `#text`, and then where the last ends. */
  readonly #starts: Uint32Array;
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #at = 0;

  constructor(run: Run, parts: number) {
    this.#run = run;
    this.#text = encoder.encode(run.text);
    this.#starts = startsIn(run, this.#text);
    this.#bytes = new Uint8Array(this.#text.length + (parts + run.count) * (MOST_COUNT_BYTES + 8 * (1 + run.orders)));
    this.#view = new DataView(this.#bytes.buffer);
  }

  write(from: number, to: number): Uint8Array {
    const [run, starts, start] = [this.#run, this.#starts, this.#at];
    const varying = varyingIn(run, from, to);
    this.#view.setInt32(start, PACKED | varying, true);
    this.#at += 4;
    this.#writeWhole(to - from);
    this.#writeWhole(starts[2 * to]! - starts[2 * from]!);
    if (from < to) this.#writeNumbers(from, ~varying);
    const [keyHead, keyTail] = this.#writeCommonEnds(2 * from, 2 * to);
    const [textHead, textTail] = this.#writeCommonEnds(2 * from + 1, 2 * to);
    for (let index = from; index < to; index++) {
      this.#writeWhole(run.hashes[index]! - (index > from ? run.hashes[index - 1]! : 0));
      if (varying !== 0) this.#writeNumbers(index, varying);
      this.#writePiece(starts[2 * index]! + keyHead, starts[2 * index + 1]! - keyTail);
      this.#writePiece(starts[2 * index + 1]! + textHead, starts[2 * index + 2]! - textTail);
    }
    return this.#bytes.subarray(start, this.#at);
  }

  #writeWhole(number: number): void {
    for (; number >= MORE_DIGITS; number >>>= DIGIT_BITS) this.#bytes[this.#at++] = number | MORE_DIGITS;
    this.#bytes[this.#at++] = number;
  }

  #writeNumbers(index: number, columns: number): void {
    for (let column = 0; column <= this.#run.orders; column++) {
      if ((columns & (1 << column)) === 0) continue;
      this.#view.setFloat64(this.#at, this.#run.numberAt(column, index), true);
      this.#at += 8;
    }
  }

  /** Writes what every other field from `first` up to `limit` begins and ends with, and returns the lengths of both. */
  #writeCommonEnds(first: number, limit: number): [head: number, tail: number] {
    const [text, starts] = [this.#text, this.#starts];
    const [start, end] = first < limit ? [starts[first]!, starts[first + 1]!] : [0, 0];
    let [head, tail, shortest] = [end - start, end - start, end - start];
    for (let field = first + 2; field < limit; field += 2) {
      const ownStart = starts[field]!;
      const ownEnd = starts[field + 1]!;
      shortest = Math.min(shortest, ownEnd - ownStart);
      for (let at = 0; at < head; at++) if (text[ownStart + at] !== text[start + at]) head = at;
      for (let at = 0; at < tail; at++) if (text[ownEnd - 1 - at] !== text[end - 1 - at]) tail = at;
    }
    head = Math.min(head, shortest);
    tail = Math.min(tail, shortest - head);
    this.#writePiece(start, start + head);
    this.#writePiece(end - tail, end);
    return [head, tail];
  }

  #writePiece(start: number, end: number): void {
    this.#writeWhole(end - start);
    for (let from = start; from < end; from++) this.#bytes[this.#at++] = this.#text[from]!;
  }
}

function varyingIn(run: Run, from: number, to: number): number {
  let varying = 0;
  for (let column = 0; column <= run.orders; column++) {
    let index = from + 1;
    while (index < to && run.numberAt(column, index) === run.numberAt(column, from)) index++;
    if (index < to) varying |= 1 << column;
  }
  return varying;
}

function startsIn(run: Run, text: Uint8Array): Uint32Array {
  const starts = new Uint32Array(2 * run.count + 1);
  for (let index = 0; index < run.count; index++) {
    starts[2 * index + 1] = starts[2 * index]! + run.keyLengths[index]!;
    starts[2 * index + 2] = run.ends[index]!;
  }
  if (text.length === run.text.length) return starts;
  let [at, units] = [0, 0];
  return starts.map((start) => {
    while (at < text.length && (units < start || unitsOf(text[at]!) === 0)) units += unitsOf(text[at++]!);
    return at;
  });
}
