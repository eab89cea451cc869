import type { Appendix } from "../../storage/appendix.ts";
import { detached } from "../../storage/run.ts";
import { KeyPlaces } from "../../support/key-places.ts";
import { NEVER } from "../../time/clock.ts";
import { countsToStarts, type Element, FIRST_MEASUREMENT, TIMESTAMP } from "../batch.ts";
import type { TakenEvents } from "./taken-events.ts";
import { decodeWhole, type WholeBatch, wholeBatchesIn } from "./whole-batches.ts";

/** Every window that closes looks at each batch, so past this many they are all fed. */
const MAX_KEPT_BATCHES = 512;

/** Some batches' events, as they were found. */
interface Found {
  keys: KeyPlaces;
  /** For each key. */
  counts: number[];
  /** For each event: its key's place, its batch's cursor, and its index there. */
  places: number[];
  cursors: Element[];
  indexes: number[];
}

/**
 * Gives at least the events with `from <= timestamp < before`, and the earliest timestamp of the rest. Batches with
 * nothing later are dropped only once they are a quarter of the appendix, since the others must then be logged again.
 */
export function takeWhole(appendix: Appendix, from: number, before: number): TakenEvents {
  const batches = wholeBatchesIn(appendix.chunks);
  const to = batches.length > MAX_KEPT_BATCHES ? NEVER : before;
  const later = batches.map(({ numbers }) => earliestFrom(numbers, to));
  const needed = batches.filter((_, index) => later[index]! < NEVER).map(({ bytes }) => bytes);
  if (needed.reduce((total, { length }) => total + length, 0) <= 0.75 * appendix.bytes) {
    appendix.clear();
    // A view would keep the dropped batches that share its buffer.
    for (const bytes of needed) appendix.add(bytes.length < bytes.buffer.byteLength ? bytes.slice() : bytes);
  }
  const due = batches.filter(({ numbers }) => earliestFrom(numbers, from) < to);
  return { ...groupedByKey(due, from, to), next: later.reduce((a, b) => Math.min(a, b), NEVER) };
}

/** A counting sort, which copies no text. */
function groupedByKey(batches: readonly WholeBatch[], from: number, to: number): Omit<TakenEvents, "next"> {
  const found: Found = { keys: new KeyPlaces(), counts: [], places: [], cursors: [], indexes: [] };
  for (const batch of batches) findIn(batch, from, to, found);
  const { counts: keyEnds, places, cursors, indexes } = found;
  const order = new Uint32Array(countsToStarts(keyEnds));
  for (let event = 0; event < places.length; event++) order[keyEnds[places[event]!]!++] = event;
  const elementAt = (index: number) => cursors[order[index]!]!.moveTo(indexes[order[index]!]!);
  return {
    // A key that is cached would otherwise keep its batch's text in memory.
    keys: found.keys.keys.map(detached),
    keyEnds,
    elementAt,
    feed(operator, visit, first, end) {
      for (let index = first; index < end; index++) operator.onElement(visit, elementAt(index));
    },
  };
}

function findIn(batch: WholeBatch, from: number, to: number, { keys, counts, places, cursors, indexes }: Found): void {
  const { keys: ownKeys, cursor } = decodeWhole(batch);
  const { keyEnds, order, numbers } = batch;
  for (let own = 0, index = 0; own < ownKeys.length; own++) {
    for (let place = -1; index < keyEnds[own]!; index++) {
      const timestamp = numbers[order[index]! * FIRST_MEASUREMENT + TIMESTAMP]!;
      if (timestamp < from || timestamp >= to) continue;
      if (place < 0) place = keys.placeOf(ownKeys[own]!);
      if (place === counts.length) counts.push(0);
      counts[place]!++;
      places.push(place);
      cursors.push(cursor);
      indexes.push(index);
    }
  }
}

function earliestFrom(numbers: Float64Array, from: number): number {
  let earliest = NEVER;
  for (let at = TIMESTAMP; at < numbers.length; at += FIRST_MEASUREMENT) {
    const timestamp = numbers[at]!;
    if (timestamp >= from && timestamp < earliest) earliest = timestamp;
  }
  return earliest;
}
