import { hashText } from "./hash.ts";

const FIRST_SLOTS = 16;
/** A key that finds no slot within this many goes to a Map, so that no choice of keys can make a look-up slow. */
const MAX_PROBES = 8;

/**
 * Numbers keys from 0, in the order in which they first come. A Map is several times slower for text that has just
 * arrived, since V8 interns whatever a Map is asked for.
 */
export class KeyPlaces {
  keys: string[] = [];
  /** Each key's `hashText`, as a signed number. */
  #hashes = new Int32Array(FIRST_SLOTS / 4);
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

  /** Forgets the keys, and keeps the arrays for the next ones. */
  clear(): void {
    this.keys = [];
    this.#slots.fill(0);
    this.#others = undefined;
  }

  #add(key: string, hash: number): number {
    const place = this.keys.length;
    if (place === this.#hashes.length) this.#grow();
    this.keys[place] = key;
    this.#hashes[place] = hash;
    this.#file(place);
    return place;
  }

  #grow(): void {
    const hashes = new Int32Array(8 * this.#hashes.length);
    hashes.set(this.#hashes);
    this.#hashes = hashes;
    this.#slots = new Int32Array(8 * this.#slots.length);
    this.#others = undefined;
    for (let place = 0; place < this.keys.length; place++) this.#file(place);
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
