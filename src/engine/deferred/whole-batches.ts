import type { Side } from "../../pipeline/plan.ts";
import { Element, FIRST_MEASUREMENT, type PackedEvents } from "../batch.ts";

/** In place of columns, where windows keep their events. */
export const WHOLE = "whole";

/**
 * Whole batches lie one after another, much as they came, each padded to whole doubles:
 *
 * - four 32-bit numbers: how many events and keys it has, the bytes of its text, and a zero;
 * - its `numbers`, its `order`, its `keyEnds`, the length of each key, and a byte with each event's side;
 * - as text: a line of JSON with its source and its `nanos`, then the keys, and then the events.
 */
export interface WholeBatch {
  bytes: Uint8Array;
  numbers: Float64Array;
  order: Uint32Array;
  keyEnds: Uint32Array;
  keyLengths: Uint32Array;
  sides: Uint8Array;
  text: Uint8Array;
}

const HEADER_BYTES = 16;
const EVENT_BYTES = 8 * FIRST_MEASUREMENT + 4 + 1;
const KEY_BYTES = 4 + 4;
const MAX_BYTES_PER_CHAR = 3;
/** With its comma. */
const MAX_NANOS_BYTES = 7;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** The most that a batch can take, beside its source. */
export function sizeOfWhole({ order, keys, text, nanos }: PackedEvents, keyChars: number): number {
  const textBytes = MAX_BYTES_PER_CHAR * (keyChars + text.length) + (nanos ? MAX_NANOS_BYTES * order.length : 0);
  return sizeOf(order.length, keys.length, textBytes);
}

export function encodeWhole(events: PackedEvents, source: string): Uint8Array {
  const { keys, order } = events;
  const text = encoder.encode(`${JSON.stringify([source, events.nanos])}\n${keys.join("")}${events.text}`);
  const bytes = new Uint8Array(sizeOf(order.length, keys.length, text.length));
  new Uint32Array(bytes.buffer).set([order.length, keys.length, text.length]);
  const batch = batchAt(bytes, 0);
  batch.numbers.set(events.numbers);
  batch.order.set(order);
  batch.keyEnds.set(events.keyEnds);
  for (let place = 0; place < keys.length; place++) batch.keyLengths[place] = keys[place]!.length;
  batch.sides.set(events.sides ?? []);
  batch.text.set(text);
  return bytes;
}

/** Its keys, and a cursor over its events. */
export function decodeWhole(batch: WholeBatch): { keys: string[]; cursor: Element } {
  const { numbers, order, keyLengths } = batch;
  const all = decoder.decode(batch.text);
  let at = all.indexOf("\n") + 1;
  const [source, nanos] = JSON.parse(all.slice(0, at));
  const keys: string[] = [];
  for (let place = 0; place < keyLengths.length; at += keyLengths[place++]!) {
    keys.push(all.slice(at, at + keyLengths[place]!));
  }
  const sides = batch.sides as ArrayLike<Side>;
  const events = { keys, keyEnds: [], order, numbers, width: 0, text: all.slice(at), sides, nanos: nanos ?? undefined };
  return { keys, cursor: new Element(events, source, 0) };
}

export function wholeBatchesIn(chunks: readonly Uint8Array[]): WholeBatch[] {
  const batches: WholeBatch[] = [];
  for (const chunk of chunks) {
    const bytes = chunk.byteOffset === 0 ? chunk : chunk.slice();
    for (let at = 0; at < bytes.length; at += batches.at(-1)!.bytes.length) batches.push(batchAt(bytes, at));
  }
  return batches;
}

/** The bytes must start their buffer. */
function batchAt({ buffer }: Uint8Array, at: number): WholeBatch {
  const header = new Uint32Array(buffer, at, HEADER_BYTES / 4);
  const numbers = new Float64Array(buffer, endOf(header), header[0]! * FIRST_MEASUREMENT);
  const order = new Uint32Array(buffer, endOf(numbers), header[0]);
  const keyEnds = new Uint32Array(buffer, endOf(order), header[1]);
  const keyLengths = new Uint32Array(buffer, endOf(keyEnds), header[1]);
  const sides = new Uint8Array(buffer, endOf(keyLengths), header[0]);
  const text = new Uint8Array(buffer, endOf(sides), header[2]);
  const bytes = new Uint8Array(buffer, at, sizeOf(order.length, keyEnds.length, text.length));
  return { bytes, numbers, order, keyEnds, keyLengths, sides, text };
}

function endOf({ byteOffset, byteLength }: ArrayBufferView): number {
  return byteOffset + byteLength;
}

function sizeOf(events: number, keys: number, textBytes: number): number {
  return 8 * Math.ceil((HEADER_BYTES + events * EVENT_BYTES + keys * KEY_BYTES + textBytes) / 8);
}
