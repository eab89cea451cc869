import { hashText } from "./hash.ts";

const FIRST_SLOTS = 16;
/** A key that finds no slot within this many goes to a Map, so that no choice of keys can make a look-up slow. */
const MAX_PROBES = 8;

/**
 * Numbers keys from 0, in the order in which they first come. A Map is several times slower for text that has just
 * arrived, since V8 interns whatever a Map is asked for.
 */
export class KeyPlaces {
  readonly keys: string[] = [];
  /** Each key's `hashText`, as a signed number. */
  readonly #hashes: number[] = [];
  /** By hash, each a place plus 1, or 0 while it is free. At most a quarter are taken. */
  #slots = new Int32Array(FIRST_SLOTS);
  #others: Map<string, number> | undefined;

  placeOf(key: string): number {
    const hash = hashText(key) | 0;
    const slots = this.#slots;
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const place = slots[(hash + probe) & (slots.length - 1)]! - 1;
      if (place < 0) return this.#add(key, hash);
      if (this.#hashes[place] === hash && this.keys[place] === key) return place;
    }
    return this.#others?.get(key) ?? this.#add(key, hash);
  }

  hashAt(place: number): number {
    return this.#hashes[place]! >>> 0;
  }

  #add(key: string, hash: number): number {
    const place = this.keys.push(key) - 1;
    this.#hashes.push(hash);
    if (4 * place < this.#slots.length) this.#file(place);
    else {
      this.#slots = new Int32Array(8 * this.#slots.length);
      this.#others = undefined;
      for (let each = 0; each <= place; each++) this.#file(each);
    }
    return place;
  }

  #file(place: number): void {
    const slots = this.#slots;
    for (let probe = 0; probe < MAX_PROBES; probe++) {
      const slot = (this.#hashes[place]! + probe) & (slots.length - 1);
      if (slots[slot] !== 0) continue;
      slots[slot] = place + 1;
      return;
    }
    this.#others ??= new Map();
    this.#others.set(this.keys[place]!, place);
  }
}
