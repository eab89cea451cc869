import { groupOf } from "../../src/protocol/key-groups.ts";
import type { ShardBatch, Taken } from "../../src/protocol/shard-api.ts";
import { addTallies } from "../../src/protocol/tally.ts";
import type { Table } from "../../src/storage/table.ts";
import { Receipts } from "./receipts.ts";
import type { ShardMemo } from "./state.ts";

export interface BatchMemo extends ShardMemo {
  /** The batch whose events wait in the engine. */
  unfinished?: Pick<ShardBatch, "id" | "part"> & { group: number };
}

/** In a transaction, after a batch has been fed: remembers it if some of its events wait. */
export function noteFed(memo: BatchMemo, { id, part, events }: ShardBatch): void {
  if (memo.engine.waited) memo.unfinished = { id, part, group: groupOf(events.keys[0]!) };
}

/** In a transaction, once nothing waits: adds what came of the events that waited to their batch's receipts. */
export function noteFinished(memo: BatchMemo, receipts: Table, groups: readonly [number, number], now: number): void {
  const { unfinished, engine } = memo;
  const { waited } = engine;
  if (unfinished && waited && waited.late + waited.setAside > 0) {
    new Receipts(receipts, unfinished.id).add(unfinished.part, groups, waited, unfinished.group, now);
  }
  delete memo.unfinished;
  delete engine.waited;
}

/** If the batch is the unfinished one, a function that adds to its answer what has come of the rest by then. */
export function completerOf(memo: BatchMemo, { id, part }: ShardBatch): ((taken: Taken) => void) | undefined {
  const { unfinished } = memo;
  const { waited } = memo.engine;
  if (!waited || unfinished?.part !== part) return undefined;
  if (unfinished.id.sender !== id.sender || unfinished.id.ticket !== id.ticket) return undefined;
  return (taken) => Object.assign(taken, addTallies(taken, waited), { culprit: taken.culprit ?? waited.culprit });
}
