import { type Columns, widthOf } from "../../aggregates/named-measurements.ts";
import { KeyPlaces } from "../../support/key-places.ts";
import { countsToStarts, FIRST_MEASUREMENT, type PackedEvents, TIMESTAMP } from "../batch.ts";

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
/** Used again and again, since allocating it costs as much as filling it. */
let joined = new Float64Array();

interface StoredBatch {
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
  const newKeys = known.keys.length > knownBefore ? encoder.encode(JSON.stringify(known.keys.slice(knownBefore))) : [];
  const bytes = new Uint8Array(sizeOf(order.length, width, newKeys.length));
  new Uint32Array(bytes.buffer, 0, 2).set([order.length, newKeys.length]);
  const batch = batchAt(bytes, 0, width);
  const { places, numbers: kept } = batch;
  for (let place = 0, index = 0; place < keys.length; place++) {
    for (const end = keyEnds[place]!; index < end; index++) places[order[index]!] = keyPlaces[place]!;
  }
  for (let from = 0, to = 0; from < numbers.length; from += FIRST_MEASUREMENT + width) {
    kept[to++] = numbers[from + TIMESTAMP]!;
    for (let at = 0; at < width; at++) kept[to++] = numbers[from + FIRST_MEASUREMENT + at]!;
  }
  batch.newKeys.set(newKeys);
  return bytes;
}

/** All the batches as one, by a counting sort. A key's events keep their order. It is good until the next call. */
export function joinBatches(chunks: readonly Uint8Array[], columns: Columns, known?: KeyPlaces): PackedEvents {
  const width = widthOf(columns);
  const batches = batchesIn(chunks, width);
  const { keys } = known ?? keyPlacesIn(chunks, width);
  // Each key's count, then its next free index, which ends up as the index after its last.
  const ends = keys.map(() => 0);
  for (const { places } of batches) countInto(ends, places);
  const length = countsToStarts(ends) * (1 + width);
  if (joined.length < length) joined = new Float64Array(length);
  for (const batch of batches) sortInto(joined, ends, batch, 1 + width);
  // A key whose events were all duplicates has none.
  const hasEvents = (_: unknown, place: number) => ends[place]! > (place > 0 ? ends[place - 1]! : 0);
  const [order, numbers] = [new Uint32Array(), joined];
  return { keys: keys.filter(hasEvents), keyEnds: ends.filter(hasEvents), order, numbers, width, text: "", columns };
}

function countInto(counts: number[], places: Uint16Array): void {
  for (let event = 0; event < places.length; event++) counts[places[event]!]!++;
}

function sortInto(sorted: Float64Array, nextFree: number[], { places, numbers }: StoredBatch, stride: number): void {
  for (let event = 0, from = 0; event < places.length; event++) {
    let to = stride * nextFree[places[event]!]!++;
    for (const end = from + stride; from < end; from++) sorted[to++] = numbers[from]!;
  }
}

export function sizeOf(events: number, width: number, keyBytes: number): number {
  return 8 * Math.ceil((HEADER_BYTES + events * (8 * (1 + width) + 2) + keyBytes) / 8);
}

function batchesIn(chunks: readonly Uint8Array[], width: number): StoredBatch[] {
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
