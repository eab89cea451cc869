import type { Appendix } from "../../storage/appendix.ts";
import { detached } from "../../storage/run.ts";
import { KeyPlaces } from "../../support/key-places.ts";
import { NEVER } from "../../time/clock.ts";
import { countsToStarts, type Element, FIRST_MEASUREMENT, TIMESTAMP } from "../batch.ts";
import type { TakenEvents } from "./taken-events.ts";
import { decodeWhole, type WholeBatch, wholeBatchesIn } from "./whole-batches.ts";

/**
 * Gives the events with `from <= timestamp < to`, and the earliest timestamp after those. Batches with nothing later are
 * dropped only once they are half of the appendix, since the others must then be logged again.
 */
export function takeWhole(appendix: Appendix, from: number, to: number): TakenEvents {
  const batches = wholeBatchesIn(appendix.chunks);
  const later = batches.map(({ numbers }) => earliestFrom(numbers, to));
  const needed = batches.filter((_, index) => later[index]! < NEVER).map(({ bytes }) => bytes);
  if (2 * needed.reduce((total, { length }) => total + length, 0) <= appendix.bytes) {
    appendix.clear();
    // A view would keep the dropped batches that share its buffer.
    for (const bytes of needed) appendix.add(bytes.length < bytes.buffer.byteLength ? bytes.slice() : bytes);
  }
  const grouping = new Grouping(from, to);
  for (const batch of batches) if (earliestFrom(batch.numbers, from) < to) grouping.add(batch);
  return grouping.finish(later.reduce((a, b) => Math.min(a, b), NEVER));
}

/** Groups the events of some batches by key, with a counting sort. It copies no text. */
class Grouping {
  readonly #from: number;
  readonly #to: number;
  readonly #keys = new KeyPlaces();
  readonly #counts: number[] = [];
  /** For each event: its key's place, its batch's cursor, and its index there. */
  readonly #places: number[] = [];
  readonly #cursors: Element[] = [];
  readonly #indexes: number[] = [];

  constructor(from: number, to: number) {
    this.#from = from;
    this.#to = to;
  }

  add(batch: WholeBatch): void {
    const { keys, cursor } = decodeWhole(batch);
    const { keyEnds, order, numbers } = batch;
    for (let own = 0, index = 0; own < keys.length; own++) {
      for (let place = -1; index < keyEnds[own]!; index++) {
        const timestamp = numbers[order[index]! * FIRST_MEASUREMENT + TIMESTAMP]!;
        if (timestamp < this.#from || timestamp >= this.#to) continue;
        if (place < 0) place = this.#keys.placeOf(keys[own]!);
        if (place === this.#counts.length) this.#counts.push(0);
        this.#counts[place]!++;
        this.#places.push(place);
        this.#cursors.push(cursor);
        this.#indexes.push(index);
      }
    }
  }

  finish(next: number): TakenEvents {
    const [keyEnds, places, cursors, indexes] = [this.#counts, this.#places, this.#cursors, this.#indexes];
    const order = new Uint32Array(countsToStarts(keyEnds));
    for (let event = 0; event < places.length; event++) order[keyEnds[places[event]!]!++] = event;
    const elementAt = (index: number) => cursors[order[index]!]!.moveTo(indexes[order[index]!]!);
    const feed: TakenEvents["feed"] = (operator, visit, from, to) => {
      for (let index = from; index < to; index++) operator.onElement(visit, elementAt(index));
    };
    // A key that is cached would otherwise keep its batch's text in memory.
    return { keys: this.#keys.keys.map(detached), keyEnds, elementAt, feed, next };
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
