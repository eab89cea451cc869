import { type PackedEvents, select } from "../../src/engine/batch.ts";
import type { Culprit } from "../../src/engine/culprits.ts";
import type { Engine } from "../../src/engine/engine.ts";
import type { Counts } from "../../src/engine/output.ts";
import { groupOf } from "../../src/protocol/key-groups.ts";
import type { ShardBatch, Taken } from "../../src/protocol/shard-api.ts";
import { addTallies, type Tally } from "../../src/protocol/tally.ts";
import type { Table } from "../../src/storage/table.ts";
import { covers, Receipts, tallyOf } from "./receipts.ts";

/** A batch as a shard finds it: what earlier tries brought, and what is new. */
export class ArrivingBatch {
  readonly earlier: Tally;
  readonly events: PackedEvents;
  readonly #batch: ShardBatch;
  readonly #receipts: Receipts;
  readonly #extras: ShardBatch["extras"];

  constructor(batch: ShardBatch, receiptsTable: Table) {
    this.#batch = batch;
    this.#receipts = new Receipts(receiptsTable, batch.id);
    const earlier = this.#receipts.for(batch.part);
    const isNew = (group: number) => !covers(earlier, group);
    this.earlier = tallyOf(earlier);
    this.events = earlier.length > 0 ? select(batch.events, (key) => isNew(groupOf(key))) : batch.events;
    this.#extras = batch.extras && isNew(batch.extras.group) ? batch.extras : undefined;
  }

  get bringsNothing(): boolean {
    return this.#receipts.isStale || (this.events.keys.length === 0 && !this.#extras);
  }

  /** In a transaction, with no timer due: feeds what is new to the engine, and keeps a receipt for `groups`. */
  feed(
    engine: Pick<Engine, "emit"> & { ingest(batch: ShardBatch): Culprit | undefined },
    counts: Counts,
    groups: readonly [number, number],
    now: number,
  ): Taken {
    const batch = this.#batch;
    const before = { ...counts };
    // A later batch of the sender has come first, and one between the two may still be missing.
    const holdsBack = batch.holdsBack || this.#receipts.isOvertaken;
    const culprit = engine.ingest({ ...batch, events: this.events, holdsBack });
    const tally = {
      late: counts.late - before.late,
      setAside: counts.rejected - before.rejected,
      duplicates: counts.duplicates - before.duplicates,
    };
    this.#receipts.add(batch.part, groups, tally, groupOf(this.events.keys[0] ?? ""), now);
    for (const emission of this.#extras?.emissions ?? []) engine.emit(emission);
    counts.filtered += this.#extras?.filtered ?? 0;
    return { ...addTallies(this.earlier, tally), culprit };
  }
}
