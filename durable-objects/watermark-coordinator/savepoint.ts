import { scaleIn } from "../../src/pipeline/fingerprint.ts";
import { hasSeveralInputs } from "../../src/pipeline/plan.ts";
import { type SavedRecord, timesOf } from "../../src/protocol/savepoint-format.ts";
import type { Journal } from "../../src/storage/journal.ts";
import type { Table } from "../../src/storage/table.ts";
import { decode } from "../../src/support/codec.ts";
import { END_OF_TIME, START_OF_TIME } from "../../src/time/clock.ts";
import {
  emptyFrontier,
  HOLDS_AT,
  type Progress,
  type Source,
  Sources,
  silenceAllowedMs,
  WAKES_AT,
} from "../../src/time/sources.ts";
import { Outbox } from "../base/outbox.ts";
import type { RoleSavepoint } from "../base/state.ts";
import { decodeSender, encodeSender } from "./sender-record.ts";
import { noteForgotten, SENDERS_TABLE, type SendersMemo } from "./senders.ts";
import {
  type CollectorMemo,
  type CoordinatorMemo,
  type CoordinatorTable,
  ownPolicyOf,
  type RelayEntry,
  type RelayMemo,
  type RelayTable,
} from "./state.ts";

type CollectorJournal = Journal<CollectorMemo, "senders">;

export const relaySavepoint: RoleSavepoint<RelayMemo, RelayTable> = {
  isEmpty: ({ tables }) => hasNoSenders(tables.senders),
  exportMemo: (memo) => [ticketsOf(memo)],
  exportOutbox({ memo: { outbox }, tables }, step) {
    const number = outbox.first + step;
    return number < outbox.next ? [["progress", new Outbox(outbox, tables.outbox).read(number)!]] : undefined;
  },
  importRecord: ({ journal }, record, downtimeMs) => importSenders(journal, record, downtimeMs),
};

export const coordinatorSavepoint: RoleSavepoint<CoordinatorMemo, CoordinatorTable> = {
  isEmpty: ({ memo: { frontier }, tables }) =>
    frontier.known === 0 && frontier.watermark === START_OF_TIME && hasNoSenders(tables.senders),

  isMoving({ moves, fingerprint }, meant) {
    const [own, theirs] = [scaleIn(fingerprint!), meant && scaleIn(meant)];
    // A move may have begun and ended since the caller looked.
    return (
      moves !== undefined || (theirs !== undefined && (own.shards !== theirs.shards || own.relays !== theirs.relays))
    );
  },

  exportMemo: ({ frontier, broadcast, ...senders }) => [
    ["frontier", frontier, broadcast.earliest],
    ticketsOf(senders),
    ["watermark", Math.max(frontier.watermark, broadcast.sent)],
  ],

  importRecord(stored, record, downtimeMs) {
    const { plan, host } = stored;
    const { memo, tables } = stored.journal;
    const report = (reports: Progress[]) =>
      new Sources(ownPolicyOf(plan), tables.sources, memo.frontier).report(reports, host.now());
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
    else if (record[0] !== "sources") importSenders(stored.journal, record, downtimeMs);
    else if (!plan.upstream) {
      const source: Source = JSON.parse(record[3]);
      const times = timesOf(record).map((time, order) => (order === HOLDS_AT ? time : time + downtimeMs));
      if (hasSeveralInputs(plan) && source.state === "active") {
        // The input may have gone idle since the savepoint, and will not say so again.
        Object.assign(source, { awaited: true, seenAt: host.now() - downtimeMs });
        times[WAKES_AT] = Math.min(host.now() + silenceAllowedMs(plan.watermarks, source), END_OF_TIME);
      }
      tables.sources.set(record[1], 0, JSON.stringify({ ...source, seenAt: source.seenAt + downtimeMs }), times);
    }
  },
};

export function ticketsOf({ tickets, forgottenThrough }: SendersMemo): SavedRecord {
  return forgottenThrough === undefined ? ["tickets", tickets] : ["tickets", tickets, forgottenThrough];
}

function hasNoSenders(senders: Table): boolean {
  return senders.first(SENDERS_TABLE.expiresBy) === undefined;
}

export function importSenders(journal: CollectorJournal, record: SavedRecord, downtimeMs: number): void {
  if (record[0] === "tickets") journal.memo.tickets = Math.max(journal.memo.tickets, record[1]);
  if (record[0] === "tickets" && record[2]) noteForgotten(journal.memo, record[2]);
  if (record[0] !== "senders") return;
  const [, name, slot, text] = record;
  const times = timesOf(record).map((time) => time + downtimeMs);
  journal.tables.senders.set(name, slot, slot === 0 ? withWaitsPaused(text, downtimeMs) : text, times);
}

function withWaitsPaused(text: string, downtimeMs: number): string {
  const sender = decodeSender(text);
  for (const run of sender.waiting) run.since += downtimeMs;
  return encodeSender(sender);
}
