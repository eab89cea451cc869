import type { Engine } from "../../src/engine/engine.ts";
import { emptyCounts } from "../../src/engine/output.ts";
import { restoredFingerprint, scaleIn } from "../../src/pipeline/fingerprint.ts";
import type { ShardLayout } from "../../src/protocol/coordinator-api.ts";
import { groupsOf, shardOf, shardOfHash, shardsOver } from "../../src/protocol/key-groups.ts";
import { receiptsWithin } from "../../src/protocol/receipts.ts";
import { rescaling } from "../../src/protocol/rescale-api.ts";
import type { ShardBatch } from "../../src/protocol/shard-api.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import type { Host } from "../base/host.ts";
import type { OutboxSender } from "../base/outbox-sender.ts";
import { Handover, type HandoverOwner } from "../base/rescaling/handover.ts";
import { type MovableRole, recordOf } from "../base/rescaling/state.ts";
import { shardSavepoint } from "./savepoint.ts";
import type { ShardMemo, ShardTable } from "./state.ts";
import type { BatchMemo } from "./unfinished-batch.ts";

interface Owner extends HandoverOwner<ShardMemo, ShardTable> {
  host: Host;
  engine(): Engine;
  output(): OutboxSender;
}

/** While keys are on their way their timers are not known, so the shard asks for the watermark this often. */
const ARRIVING_STEP_MS = 1000;

/** A shard's side of a change in the number of shards. */
export class MovingKeys extends Handover<ShardMemo, ShardTable> {
  readonly #owner: Owner;

  constructor(owner: Owner) {
    super(owner, roleOf(owner));
    this.#owner = owner;
  }

  /** The key groups that it holds, which a deploy changes only by a move. */
  get groups(): [from: number, to: number] {
    return groupsOf(this.#owner.index, this.#shards);
  }

  /** Refuses unless the shard holds the key groups that the deployed definition gives it. */
  requireInPlace(): void {
    const { plan } = this.#owner;
    if (this.#shards !== plan.shards || this.move?.isOpen === false) throw rescaling(plan.name);
  }

  /** The same, and every key must have arrived. */
  requireWhole(): void {
    this.requireInPlace();
    if (!this.isWhole) throw rescaling(this.#owner.plan.name);
  }

  /** The same, and no old shard may have a copy of anything. */
  requireAtRest(): void {
    this.requireInPlace();
    if (this.move) throw rescaling(this.#owner.plan.name);
  }

  requireKeys(keys: Partial<Record<ShardTable, string[]>>): void {
    this.requireInPlace();
    this.require(() => keys);
  }

  requireStateFor(batches: ShardBatch[], settled: { sender: string }[]): void {
    this.requireInPlace();
    this.require(() => ({
      receipts: [...batches.map(({ id }) => id), ...settled].map(({ sender }) => sender),
      keys: batches.flatMap(({ events }) => events.keys),
      eventIds: batches.flatMap(idNamesOf),
    }));
  }

  /** The watermark that the shard next needs, given the earliest timer of the keys that it has. */
  earliest(timer: number): number {
    return this.isWhole ? timer : Math.min(timer, this.#owner.journal().memo.engine.watermark + ARRIVING_STEP_MS);
  }

  /** Nothing if the watermark of that outbox entry was promised for other key groups than the shard now has. */
  layoutAt(entry: number): ShardLayout | undefined {
    const { move } = this;
    if (move && (!move.isOpen || entry < move.outboxEnd)) return undefined;
    return { epoch: this.#owner.journal().memo.epoch ?? 0, shards: this.#shards };
  }

  get #shards(): number {
    return scaleIn(this.#owner.journal().memo.fingerprint!).shards;
  }
}

function roleOf(owner: Owner): MovableRole<ShardMemo, ShardTable> {
  const { host, plan, index, output } = owner;
  const storedIn = (journal: Journal<ShardMemo, ShardTable>) => ({ host, plan, index, journal });
  return {
    // Receipts are few, and every batch needs one. An event id is kept for as long as its key's windows say.
    tables: [
      ["receipts", "formerReceipts"],
      ["keys", "formerKeys"],
      ["eventIds", "formerEventIds"],
    ],
    ownerOf(table, key, hash, count) {
      if (table === "receipts") return undefined;
      return table === "keys" ? shardOfHash(hash, count) : shardOf(JSON.parse(key())[0], count);
    },
    sourcesOf: ({ from, to }, target) => shardsOver(groupsOf(target, to), from),
    isHolder: (count) => index < count,

    bequeath(journal) {
      const { memo, tables } = journal;
      // What comes of the rest of that batch is still to be added to its receipt.
      if ((memo as BatchMemo).unfinished) throw rescaling(plan.name);
      shardSavepoint.prepare?.(journal);
      const { engine, fingerprint, quiet, begunAt } = memo;
      const versions = tables.records.all().map((entry) => recordOf("records", entry));
      const records = structuredClone([...shardSavepoint.exportMemo(memo), ...versions]);
      const filing = { filedBy: engine.refiling ? undefined : engine.filedBy, latenessMs: engine.latenessMs };
      Object.assign(engine, { counts: emptyCounts(), delays: {} });
      memo.passedOn = START_OF_TIME;
      return { records, fingerprint, quiet, begunAt, filing };
    },

    inherit(journal, { records, fingerprint, quiet = false, begunAt }) {
      const { memo } = journal;
      for (const record of records) shardSavepoint.importRecord(storedIn(journal), record, 0);
      memo.fingerprint = restoredFingerprint(fingerprint, memo.fingerprint!);
      memo.quiet = quiet;
      memo.begunAt = begunAt ?? memo.begunAt;
    },

    take({ table, filing }, entries, { to }, now) {
      const stored = storedIn(owner.journal());
      for (const entry of entries) {
        const text =
          table === "receipts"
            ? JSON.stringify(receiptsWithin(JSON.parse(entry.text), groupsOf(index, to)))
            : entry.text;
        shardSavepoint.importRecord(stored, recordOf(table, { ...entry, text }), 0);
      }
      if (table !== "keys") return;
      const keys = entries.flatMap(({ key, slot }) => (slot === 0 ? key : []));
      owner.engine().takeOver(keys, filing ?? {}, now);
    },

    output,
  };
}

function idNamesOf({ events: { keys, keyEnds, order, ids } }: ShardBatch): string[] {
  if (!ids) return [];
  return keys.flatMap((key, place) =>
    Array.from(order.subarray(keyEnds[place - 1] ?? 0, keyEnds[place]), (at) => JSON.stringify([key, ids[at]])),
  );
}
