import { idOfSender, type TakeOptions } from "../../../src/protocol/shard-api.ts";
import { placeName, type ShardPlace } from "../../../src/protocol/shares.ts";
import type { Senders } from "../senders.ts";

const MOST_PER_SHARD = 1000;

/** Finished batches whose shards may drop their receipts. It is in memory only: a receipt that is missed expires. */
export class Settlements {
  /** By shard, then by sender: the ticket after its last batch. */
  readonly #floors = new Map<string, Map<string, number>>();

  add(places: readonly ShardPlace[], sender: string, ticket: number): void {
    for (const name of places.map(placeName)) {
      const floors = this.#floors.get(name) ?? new Map<string, number>();
      this.#floors.set(name, floors);
      if (floors.size < MOST_PER_SHARD) floors.set(sender, ticket + 1);
    }
  }

  /** Store the senders before the shard hears of these: what it is told must not be undone by an eviction. */
  takeFor(place: ShardPlace, senders: Senders, now: number): TakeOptions["settled"] {
    const floors = [...(this.#floors.get(placeName(place)) ?? [])];
    this.#floors.delete(placeName(place));
    const settled = floors.filter(([sender, floor]) => senders.isSettled(sender, floor, now));
    return settled.map(([sender, floor]) => ({ sender: idOfSender(sender), floor }));
  }
}
