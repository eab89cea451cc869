// Works on the bytes of stored runs, since opening each part of a row as a `Run` would cost more than reading it.
import { concat } from "../support/bytes.ts";
import { detached, type Entry, HEADER_BYTES, Run } from "./run.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

/** Where a run's columns lie in its bytes. */
class Layout {
  readonly count: number;
  readonly orders: number;
  readonly uniform: number;
  readonly hashesAt: number;
  readonly view: DataView;

  constructor(bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset);
    this.count = this.view.getUint32(0, true);
    this.orders = this.view.getUint16(4, true);
    this.uniform = this.view.getUint16(6, true);
    this.hashesAt = this.#columnAt(1 + this.orders);
  }

  get textAt(): number {
    return this.hashesAt + 10 * this.count;
  }

  isUniform(column: number): boolean {
    return (this.uniform & (1 << column)) !== 0;
  }

  numberAt(column: number, index: number): number {
    return this.view.getFloat64(this.#columnAt(column) + (this.isUniform(column) ? 0 : 8 * index), true);
  }

  hashAt(index: number): number {
    return this.view.getUint32(this.hashesAt + 4 * index, true);
  }

  startAt(index: number): number {
    return index === 0 ? 0 : this.view.getUint32(this.hashesAt + 4 * (this.count + index - 1), true);
  }

  keyLengthAt(index: number): number {
    return this.view.getUint16(this.hashesAt + 8 * this.count + 2 * index, true);
  }

  /** Fills the columns from index `at` on with some of another run's entries. */
  copy(at: number, source: Layout, from: number, to: number): void {
    const { view, hashesAt, count } = this;
    for (let column = 0; column <= this.orders && from < to; column++) {
      const start = this.#columnAt(column);
      if (this.isUniform(column)) view.setFloat64(start, source.numberAt(column, from), true);
      else {
        for (let index = from; index < to; index++) {
          view.setFloat64(start + 8 * (at + index - from), source.numberAt(column, index), true);
        }
      }
    }
    const shift = this.startAt(at) - source.startAt(from);
    for (let index = from, target = at; index < to; index++, target++) {
      view.setUint32(hashesAt + 4 * target, source.hashAt(index), true);
      view.setUint32(hashesAt + 4 * (count + target), source.startAt(index + 1) + shift, true);
      view.setUint16(hashesAt + 8 * count + 2 * target, source.keyLengthAt(index), true);
    }
  }

  #columnAt(column: number): number {
    let at = HEADER_BYTES;
    for (let before = 0; before < column; before++) at += this.isUniform(before) ? 8 : 8 * this.count;
    return at;
  }
}

/** The run as stored runs that end before these indexes. */
export function cutRun(run: Run, ends: readonly number[]): Uint8Array[] {
  const whole = new Layout(run.columns);
  const text = encoder.encode(run.text);
  const buffer = new Uint8Array(run.columns.length + text.length + ends.length * (HEADER_BYTES + 8 * (1 + run.orders)));
  let at = 0;
  return ends.map((to, part) => {
    const from = ends[part - 1] ?? 0;
    const [start, end] = [run.startAt(from), run.startAt(to)];
    const own =
      text.length === run.text.length ? text.subarray(start, end) : encoder.encode(run.text.slice(start, end));
    const bytes = buffer.subarray(at);
    const header = new DataView(buffer.buffer, at);
    header.setUint32(0, to - from, true);
    header.setUint32(4, run.orders | (whole.uniform << 16), true);
    const layout = new Layout(bytes);
    layout.copy(0, whole, from, to);
    bytes.set(own, layout.textAt);
    at += layout.textAt + own.length;
    return bytes.subarray(0, layout.textAt + own.length);
  });
}

/** Stored runs as one, in the order given. */
export function joinRuns(parts: readonly Uint8Array[], orders: number): Run {
  const layouts = parts.map((part) => new Layout(part));
  const filled = layouts.filter(({ count }) => count > 0);
  let uniform = 0;
  for (let column = 0; column <= orders; column++) {
    const first = filled[0]?.numberAt(column, 0);
    if (filled.every((each) => each.isUniform(column) && each.numberAt(column, 0) === first)) uniform |= 1 << column;
  }
  const total = filled.reduce((sum, { count }) => sum + count, 0);
  const run = new Run(total, orders, uniform);
  const whole = new Layout(run.columns);
  let at = 0;
  for (const layout of filled) {
    whole.copy(at, layout, 0, layout.count);
    at += layout.count;
  }
  run.text = decoder.decode(concat(parts.map((part, index) => part.subarray(layouts[index]!.textAt))));
  return run;
}

/** The text of one entry of a stored run. */
export function textIn(
  bytes: Uint8Array,
  { key, slot, hash }: Pick<Entry, "key" | "slot" | "hash">,
): string | undefined {
  const layout = new Layout(bytes);
  const { count, textAt } = layout;
  for (let index = 0; index < count; index++) {
    if (layout.hashAt(index) !== hash) continue;
    if (layout.numberAt(0, index) !== slot || layout.keyLengthAt(index) !== key.length) continue;
    const [start, end] = [layout.startAt(index), layout.startAt(index + 1)];
    const isAscii = bytes.length - textAt === layout.startAt(count);
    const entry = isAscii
      ? decoder.decode(bytes.subarray(textAt + start, textAt + end))
      : detached(decoder.decode(bytes.subarray(textAt)).slice(start, end));
    if (entry.startsWith(key)) return entry.slice(key.length);
  }
  return undefined;
}
