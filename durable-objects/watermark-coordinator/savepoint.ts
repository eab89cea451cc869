import { type SavedRecord, timesOf } from "../../src/protocol/savepoint-format.ts";
import type { Table } from "../../src/storage/table.ts";
import { decode, encode } from "../../src/support/codec.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import { emptyFrontier, HOLDS_AT, type Progress, type Source, Sources } from "../../src/time/sources.ts";
import { Outbox } from "../base/outbox.ts";
import type { RoleSavepoint, Stored } from "../base/state.ts";
import { SENDERS_TABLE } from "./senders.ts";
import type { CollectorMemo, CoordinatorMemo, CoordinatorTable, RelayEntry, RelayMemo, RelayTable } from "./state.ts";

type StoredCollector = Stored<CollectorMemo, "senders">;

export const relaySavepoint: RoleSavepoint<RelayMemo, RelayTable> = {
  isEmpty: ({ tables }) => hasNoSenders(tables.senders),
  exportMemo: ({ tickets }) => [["tickets", tickets]],
  exportOutbox({ memo: { outbox }, tables }, step) {
    const number = outbox.first + step;
    return number < outbox.next ? [["progress", new Outbox(outbox, tables.outbox).read(number)]] : undefined;
  },
  importRecord: importIntoCollector,
};

export const coordinatorSavepoint: RoleSavepoint<CoordinatorMemo, CoordinatorTable> = {
  isEmpty: ({ memo: { frontier }, tables }) =>
    frontier.known === 0 && frontier.watermark === START_OF_TIME && hasNoSenders(tables.senders),

  exportMemo: ({ frontier, broadcast, tickets }) => [
    ["frontier", frontier, broadcast.earliest],
    ["tickets", tickets],
    ["watermark", Math.max(frontier.watermark, broadcast.sent)],
  ],

  importRecord(stored, record, downtimeMs) {
    const { plan, host } = stored;
    const { memo, tables } = stored.journal;
    const report = (reports: Progress[]) =>
      new Sources(plan.watermarks, tables.sources, memo.frontier).report(reports, host.now());
    if (record[0] === "frontier") {
      const [, frontier, earliest] = record;
      const quietOffset = frontier.quietOffset === null ? null : frontier.quietOffset - downtimeMs;
      memo.frontier = plan.upstream ? emptyFrontier() : { ...frontier, quietOffset };
      memo.broadcast.earliest = earliest;
    } else if (record[0] === "watermark") {
      const [, watermark] = record;
      if (watermark <= memo.frontier.watermark) return;
      // The upstream shards may be others now, and each must hold the watermark from the start.
      if (plan.upstream) report(plan.watermarks.sources.map((source) => ({ source, watermark })));
      else memo.frontier.watermark = watermark;
    } else if (record[0] === "progress") report(decode<RelayEntry>(record[1])[0]);
    else if (record[0] !== "sources") importIntoCollector(stored, record, downtimeMs);
    else if (!plan.upstream) {
      const source: Source = JSON.parse(record[3]);
      const times = timesOf(record).map((time, order) => (order === HOLDS_AT ? time : time + downtimeMs));
      tables.sources.set(record[1], 0, JSON.stringify({ ...source, seenAt: source.seenAt + downtimeMs }), times);
    }
  },
};

function hasNoSenders(senders: Table): boolean {
  return senders.first(SENDERS_TABLE.expiresBy) === undefined;
}

function importIntoCollector({ journal }: StoredCollector, record: SavedRecord, downtimeMs: number): void {
  if (record[0] === "tickets") journal.memo.tickets = Math.max(journal.memo.tickets, record[1]);
  if (record[0] !== "senders") return;
  const sender = decode<{ waiting: { since: number }[] }>(record[3]);
  for (const batch of sender.waiting) batch.since += downtimeMs;
  const times = timesOf(record).map((time) => time + downtimeMs);
  journal.tables.senders.set(record[1], 0, encode(sender), times);
}
