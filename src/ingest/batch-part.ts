import { Packer } from "../engine/batch.ts";
import type { Emission } from "../engine/output.ts";
import { shardOf } from "../protocol/key-groups.ts";
import { ByKey } from "../support/by-key.ts";
import type { ExtractedEvent } from "./extract.ts";

const PART_CHARS = 4 * 1024 * 1024;
const PART_RECORDS = 25_000;

/** Where a key's events go. */
interface KeyPlace {
  key: string;
  packer: Packer;
  place: number;
}

/** A large batch goes out in parts, cut by its content alone, so that every try cuts it alike. */
export class BatchPart {
  readonly number: number;
  /** By shard. */
  readonly shares = new Map<number, Packer>();
  readonly emissions: Emission[];
  filtered: number;
  readonly #shards: number;
  readonly #places = new ByKey<KeyPlace>();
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
    return this.#places.keys();
  }

  /** Takes one record's events out of `events`. */
  take(events: ExtractedEvent[]): void {
    if (events.length === 0) this.filtered++;
    for (let index = 0; index < events.length; index++) {
      const event = events[index]!;
      const { packer, place } = this.addKey(event.key);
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

  /** Sends the key even with no events, so that its shard can release the key's watermark. */
  addKey(key: string): KeyPlace {
    let found = this.#places.get(key);
    if (!found) {
      const packer = this.shareOf(shardOf(key, this.#shards));
      found = { key, packer, place: packer.addKey(key) };
      this.#places.add(found);
    }
    return found;
  }

  shareOf(shard: number): Packer {
    return this.shares.get(shard) ?? this.shares.set(shard, new Packer()).get(shard)!;
  }
}
