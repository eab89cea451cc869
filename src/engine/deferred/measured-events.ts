import { type Columns, widthOf } from "../../aggregates/named-measurements.ts";
import type { Appendix } from "../../storage/appendix.ts";
import type { KeyPlaces } from "../../support/key-places.ts";
import { NEVER } from "../../time/clock.ts";
import { countsToStarts, Element, TIMESTAMP } from "../batch.ts";
import { batchesIn, blankBatch, keyPlacesIn, type StoredBatch } from "./columns.ts";
import type { TakenEvents } from "./taken-events.ts";

/** Events side by side, by key. */
interface Sorted {
  keys: string[];
  keyEnds: number[];
  numbers: Float64Array;
}

/** Used again and again, since allocating it costs as much as filling it. */
let sortedNumbers = new Float64Array();

/**
 * Gives the events with `timestamp < before`, which are good until the next call, and logs the others again as one
 * batch. If the others outnumber them it gives those too, or each closing might log them all again. `known` has the
 * appendix's keys, before and after.
 */
export function takeMeasured(appendix: Appendix, columns: Columns, before: number, known?: KeyPlaces): TakenEvents {
  const width = widthOf(columns);
  const { keys } = known ?? keyPlacesIn(appendix.chunks, width);
  const [due, later] = sortedByKey(batchesIn(appendix.chunks, width), keys, 1 + width, before);
  if (later.numbers.length > due.numbers.length) return takeMeasured(appendix, columns, NEVER, known);
  appendix.clear();
  if (later.keys.length > 0) appendix.add(encodeSorted(later, width));
  known?.clear();
  for (const key of later.keys) known?.placeOf(key);
  let next = NEVER;
  for (let at = TIMESTAMP; at < later.numbers.length; at += 1 + width) next = Math.min(next, later.numbers[at]!);
  const packed = { ...due, order: new Uint32Array(), width, text: "", columns };
  const [single, inRuns] = [new Element(packed, "", 0), new Element(packed, "", 0)];
  return {
    keys: due.keys,
    keyEnds: due.keyEnds,
    elementAt: (index) => single.moveTo(index),
    feed(operator, visit, from, to) {
      inRuns.runEnd = to;
      for (let index = from; index < to; index = inRuns.index + 1) operator.onElement(visit, inRuns.moveTo(index));
    },
    next,
  };
}

/** A counting sort, in which each key has a second place for its events from `before` on. Events keep their order. */
function sortedByKey(batches: StoredBatch[], keys: string[], stride: number, before: number): [Sorted, Sorted] {
  // Each place's count, then its next free index, which ends up as the index after its last.
  const ends = new Int32Array(2 * keys.length);
  for (const batch of batches) countInto(ends, batch, stride, before);
  const length = countsToStarts(ends) * stride;
  if (sortedNumbers.length < length) sortedNumbers = new Float64Array(length);
  for (const batch of batches) sortInto(ends, batch, stride, before);
  const halfFrom = (firstPlace: number): Sorted => {
    const start = ends[firstPlace - 1] ?? 0;
    const own = { keys: [] as string[], keyEnds: [] as number[] };
    let count = 0;
    for (let place = 0; place < keys.length; place++) {
      if (ends[firstPlace + place] === start + count) continue;
      count = ends[firstPlace + place]! - start;
      own.keys.push(keys[place]!);
      own.keyEnds.push(count);
    }
    return { ...own, numbers: sortedNumbers.subarray(stride * start, stride * (start + count)) };
  };
  return [halfFrom(0), halfFrom(keys.length)];
}

function countInto(counts: Int32Array, { places, numbers }: StoredBatch, stride: number, before: number): void {
  const second = counts.length >> 1;
  for (let event = 0; event < places.length; event++) {
    counts[places[event]! + (numbers[event * stride + TIMESTAMP]! < before ? 0 : second)]!++;
  }
}

function sortInto(nextFree: Int32Array, { places, numbers }: StoredBatch, stride: number, before: number): void {
  const [second, sorted] = [nextFree.length >> 1, sortedNumbers];
  for (let event = 0, from = 0; event < places.length; event++) {
    let to = stride * nextFree[places[event]! + (numbers[from + TIMESTAMP]! < before ? 0 : second)]!++;
    const end = from + stride;
    do sorted[to++] = numbers[from++]!;
    while (from < end);
  }
}

function encodeSorted({ keys, keyEnds, numbers }: Sorted, width: number): Uint8Array {
  const batch = blankBatch(keyEnds.at(-1)!, width, keys);
  batch.numbers.set(numbers);
  for (let place = 0, event = 0; place < keys.length; place++) {
    while (event < keyEnds[place]!) batch.places[event++] = place;
  }
  return batch.bytes;
}
