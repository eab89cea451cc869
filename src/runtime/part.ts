import { Packer } from "../engine/batch.ts";
import type { Emission } from "../engine/output.ts";
import { ByKey } from "../support/by-key.ts";
import type { PreparedEvent } from "./prepare.ts";
import { shardOf } from "./routing.ts";

const PART_CHARS = 4 * 1024 * 1024;
const PART_RECORDS = 25_000;

/** Where a key's events go. */
interface Seat {
  key: string;
  packer: Packer;
  place: number;
}

/** A large batch goes out in parts, cut by its content alone, so that every try cuts it alike. */
export class Part {
  readonly number: number;
  /** By shard. */
  readonly shares = new Map<number, Packer>();
  readonly emissions: Emission[];
  filtered: number;
  readonly #shards: number;
  readonly #seats = new ByKey<Seat>();
  #records = 0;
  #chars = 0;

  constructor(number: number, shards: number, emissions: Emission[] = [], filtered = 0) {
    this.number = number;
    this.#shards = shards;
    this.emissions = [...emissions];
    this.filtered = filtered;
  }

  get isFull(): boolean {
    return this.#records >= PART_RECORDS || this.#chars >= PART_CHARS;
  }

  keys(): Generator<string, undefined> {
    return this.#seats.keys();
  }

  /** Takes one record's events out of `events`. */
  take(events: PreparedEvent[]): void {
    if (events.length === 0) this.filtered++;
    for (let index = 0; index < events.length; index++) {
      const event = events[index]!;
      const { packer, place } = this.seat(event.key);
      packer.add(place, event);
      this.#records++;
      this.#chars += event.text.length;
    }
    // Setting the length would give up the array's storage, and each record would make it anew.
    while (events.length > 0) events.pop();
  }

  reject(emission: Emission): void {
    this.emissions.push(emission);
    this.#records++;
    this.#chars += emission.json.length;
  }

  /** A key that is seated goes to its shard, though it may have no event. */
  seat(key: string): Seat {
    let seat = this.#seats.get(key);
    if (!seat) {
      const packer = this.shareOf(shardOf(key, this.#shards));
      seat = { key, packer, place: packer.addKey(key) };
      this.#seats.add(seat);
    }
    return seat;
  }

  shareOf(shard: number): Packer {
    return this.shares.get(shard) ?? this.shares.set(shard, new Packer()).get(shard)!;
  }
}
