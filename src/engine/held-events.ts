import { NEVER } from "../time/clock.ts";
import type { CellStore } from "./cell-store.ts";
import { SortedMap, type SortedRoot } from "./sorted-map.ts";

/** Of items with one timestamp: keep them all, in order of arrival, or only the last to arrive. */
export type Ties = "keepAll" | "keepLast";

export type Held<Item> = [timestamp: number, item: Item];

type Place = number | [timestamp: number, turn: number];

/**
 * A key's events, or what is needed of them, held in order of time until they are released. There may be any number:
 * each call costs the logarithm of it.
 */
export class HeldEvents<Item> {
  readonly #map: SortedMap<Place, Item>;
  readonly #keepsAll: boolean;

  constructor(state: CellStore, ties: Ties, root?: SortedRoot) {
    this.#map = new SortedMap(state, root);
    this.#keepsAll = ties === "keepAll";
  }

  /** What the owner stores. */
  get root(): SortedRoot {
    return this.#map.root;
  }

  get isEmpty(): boolean {
    return this.#map.isEmpty;
  }

  /** Whether there are too many to lie in the root. */
  get isPaged(): boolean {
    return this.#map.isPaged;
  }

  /** The watermark that releases the earliest. */
  get dueAt(): number {
    return this.first()?.[0] ?? NEVER;
  }

  hold(timestamp: number, item: Item): void {
    this.#map.set(this.#keepsAll ? [timestamp, this.#nextTurn(timestamp)] : timestamp, item);
  }

  /** Removes and returns the earliest, unless it is later than `through`. */
  release(through: number): Held<Item> | undefined {
    const entry = this.#map.first();
    if (!entry || timeOf(entry[0]) > through) return undefined;
    this.#map.delete(entry[0]);
    return held(entry);
  }

  /** The earliest, or the earliest at or after `from`. */
  first(from?: number): Held<Item> | undefined {
    return held(this.#map.first(this.#bound(from)));
  }

  /** The latest, or the latest before `before`. */
  last(before?: number): Held<Item> | undefined {
    return held(this.#map.last(this.#bound(before)));
  }

  /** Those with `from <= timestamp < to`, read as it goes. Do not hold or release meanwhile. */
  *between(from: number, to: number): Generator<Held<Item>> {
    for (const entry of this.#map.entries(this.#bound(from), this.#bound(to))) yield held(entry)!;
  }

  clear(): void {
    this.#map.clear();
  }

  #nextTurn(timestamp: number): number {
    const place = this.#map.last([timestamp + 1])?.[0] as [number, number] | undefined;
    return place?.[0] === timestamp ? place[1] + 1 : 0;
  }

  #bound(time: number | undefined): number | [number] | undefined {
    return this.#keepsAll && time !== undefined ? [time] : time;
  }
}

function timeOf(place: Place): number {
  return typeof place === "number" ? place : place[0];
}

function held<Item>(entry: [Place, Item] | undefined): Held<Item> | undefined {
  return entry && [timeOf(entry[0]), entry[1]];
}
