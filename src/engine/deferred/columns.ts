import { KeyPlaces } from "../../support/key-places.ts";
import { FIRST_MEASUREMENT, type PackedEvents, TIMESTAMP } from "../batch.ts";

/**
 * Deferred batches lie one after another, each padded to whole doubles:
 *
 * - two 32-bit numbers: how many events it has, and the bytes of its new keys;
 * - each event's timestamp and measurements, as doubles;
 * - each event's key, as its 16-bit place among all the keys so far;
 * - the keys that no earlier batch had, as JSON.
 */
const HEADER_BYTES = 8;

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export interface StoredBatch {
  numbers: Float64Array;
  places: Uint16Array;
  newKeys: Uint8Array;
}

export function keyPlacesIn(chunks: readonly Uint8Array[], width: number): KeyPlaces {
  const places = new KeyPlaces();
  for (const { newKeys } of batchesIn(chunks, width)) for (const key of keysIn(newKeys)) places.placeOf(key);
  return places;
}

/** It enters the batch's new keys in `known`. */
export function encodeBatch({ keys, keyEnds, order, numbers, width }: PackedEvents, known: KeyPlaces): Uint8Array {
  const knownBefore = known.keys.length;
  const keyPlaces = keys.map((key) => known.placeOf(key));
  const { bytes, places, numbers: kept } = blankBatch(order.length, width, known.keys.slice(knownBefore));
  for (let place = 0, index = 0; place < keys.length; place++) {
    for (const end = keyEnds[place]!; index < end; index++) places[order[index]!] = keyPlaces[place]!;
  }
  for (let column = 0; column <= width; column++) {
    let from = column === 0 ? TIMESTAMP : FIRST_MEASUREMENT + column - 1;
    for (let to = column; to < kept.length; to += 1 + width, from += FIRST_MEASUREMENT + width)
      kept[to] = numbers[from]!;
  }
  return bytes;
}

/** A batch with its header and new keys written. The caller fills in `places` and `numbers`. */
export function blankBatch(
  events: number,
  width: number,
  newKeys: readonly string[],
): StoredBatch & { bytes: Uint8Array } {
  const json = newKeys.length > 0 ? encoder.encode(JSON.stringify(newKeys)) : [];
  const bytes = new Uint8Array(sizeOf(events, width, json.length));
  new Uint32Array(bytes.buffer, 0, 2).set([events, json.length]);
  const batch = batchAt(bytes, 0, width);
  batch.newKeys.set(json);
  return { ...batch, bytes };
}

export function sizeOf(events: number, width: number, keyBytes: number): number {
  return 8 * Math.ceil((HEADER_BYTES + events * (8 * (1 + width) + 2) + keyBytes) / 8);
}

export function batchesIn(chunks: readonly Uint8Array[], width: number): StoredBatch[] {
  const batches: StoredBatch[] = [];
  for (const chunk of chunks) {
    const bytes = chunk.byteOffset === 0 ? chunk : chunk.slice();
    for (let at = 0; at < bytes.length; ) {
      const batch = batchAt(bytes, at, width);
      batches.push(batch);
      at += sizeOf(batch.places.length, width, batch.newKeys.length);
    }
  }
  return batches;
}

/** `bytes` must start their buffer. */
function batchAt({ buffer }: Uint8Array, at: number, width: number): StoredBatch {
  const header = new Uint32Array(buffer, at, 2);
  const numbers = new Float64Array(buffer, at + HEADER_BYTES, header[0]! * (1 + width));
  const places = new Uint16Array(buffer, numbers.byteOffset + numbers.byteLength, header[0]);
  return { numbers, places, newKeys: new Uint8Array(buffer, places.byteOffset + places.byteLength, header[1]) };
}

function keysIn(json: Uint8Array): string[] {
  return json.length > 0 ? JSON.parse(decoder.decode(json)) : [];
}
