import { type PackedEvents, Packer } from "../engine/batch.ts";
import type { Emission } from "../engine/output.ts";
import type { Plan } from "../pipeline/plan.ts";
import { groupOf, shardOfGroup, shardOfHash } from "../protocol/key-groups.ts";
import type { Share } from "../protocol/shares.ts";
import { KeyPlaces } from "../support/key-places.ts";
import type { ExtractedEvent } from "./extract.ts";

export const PART_CHARS = 4 * 1024 * 1024;
export const PART_RECORDS = 25_000;

/** One pipeline's events from a batch. A large batch has several, cut by its content alone, so every try cuts it alike. */
export class BatchPart {
  records = 0;
  chars = 0;
  /** The last part reports these for all, since tries may differ in where they count a dropped line. */
  filtered = 0;
  readonly #plan: Plan;
  readonly #onlyKey: string | undefined;
  readonly #number: number;
  /** By shard. */
  readonly #packers = new Map<number, Packer>();
  readonly #keys = new KeyPlaces();
  /** For each of those keys: its shard's packer, and its place there. */
  readonly #keyPackers: Packer[] = [];
  readonly #keyPlaces: number[] = [];
  readonly #emissions: Emission[] = [];
  /** The keys of earlier parts, where each key has its own watermark. */
  readonly #heldKeys: Set<string>;

  /** `onlyKey` is kept with the events, for the views that take them later. */
  constructor(plan: Plan, onlyKey?: string, number = 0, heldKeys = new Set<string>()) {
    this.#onlyKey = onlyKey;
    this.#plan = plan;
    this.#number = number;
    this.#heldKeys = heldKeys;
  }

  get isFull(): boolean {
    return this.records >= PART_RECORDS || this.chars >= PART_CHARS;
  }

  next(): BatchPart {
    if (this.#plan.watermarks.scope === "key") for (const key of this.#keys.keys) this.#heldKeys.add(key);
    const next = new BatchPart(this.#plan, this.#onlyKey, this.#number + 1, this.#heldKeys);
    next.filtered = this.filtered;
    return next;
  }

  /** Takes one record's events out of `events`. */
  take(events: ExtractedEvent[]): void {
    if (events.length === 0) this.filtered++;
    for (let index = 0; index < events.length; index++) {
      const event = events[index]!;
      const place = this.#addKey(event.key);
      this.#keyPackers[place]!.add(this.#keyPlaces[place]!, event);
      this.records++;
      this.chars += event.text.length;
    }
    // Setting the length would give up the array's storage, and each record would make it anew.
    while (events.length > 0) events.pop();
  }

  /** Records an item, such as a rejected line, along with the events. */
  emit(emission: Emission): void {
    this.#emissions.push(emission);
    this.records++;
    this.chars += emission.json.length;
  }

  /** The last part also names the keys of earlier ones, so that their shards can release their watermarks. */
  shares(sender: string, isLast: boolean): Share[] {
    if (isLast) for (const key of this.#heldKeys) this.#addKey(key);
    const { shards } = this.#plan;
    // Rejections and filter counts go to the first key's shard. With no key, hash the sender, to spread the load.
    const group = groupOf(this.#keys.keys[0] ?? sender);
    const extras = { group, emissions: this.#emissions, filtered: isLast ? this.filtered : 0 };
    const extrasShard = extras.emissions.length + extras.filtered > 0 ? shardOfGroup(group, shards) : undefined;
    if (extrasShard !== undefined) this.#packerOf(extrasShard);
    return [...this.#packers].map(([shard, packer]) =>
      this.shareOf(shard, packer.pack(), isLast, shard === extrasShard ? extras : undefined),
    );
  }

  shareOf(shard: number, events: PackedEvents, isLast: boolean, extras?: Share["extras"]): Share {
    const { name: pipeline, shards, via } = this.#plan;
    const share = { pipeline, shard, via, shards, part: this.#number, holdsBack: !isLast, events, extras };
    return this.#onlyKey === undefined ? share : { ...share, onlyKey: this.#onlyKey };
  }

  #addKey(key: string): number {
    const place = this.#keys.placeOf(key);
    if (place === this.#keyPackers.length) {
      const packer = this.#packerOf(shardOfHash(this.#keys.hashAt(place), this.#plan.shards));
      this.#keyPackers[place] = packer;
      this.#keyPlaces[place] = packer.addKey(key);
    }
    return place;
  }

  #packerOf(shard: number): Packer {
    return this.#packers.get(shard) ?? this.#packers.set(shard, new Packer()).get(shard)!;
  }
}
