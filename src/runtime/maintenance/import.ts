import type { KeyClock } from "../../engine/key-clock.ts";
import type { Counts } from "../../engine/output.ts";
import { decode, encode } from "../../support/codec.ts";
import { NEVER } from "../../time/clock.ts";
import { emptyFrontier, FORGOTTEN_AT, type Progress, type Source, Sources, WAKES_AT } from "../../time/sources.ts";
import { consumersOf } from "../consumers.ts";
import { Outbox } from "../outbox.ts";
import { DOWNSTREAM, itemOf, REFUSED } from "../parcel.ts";
import type { SenderReceipts } from "../receipts.ts";
import { SENDER_MEMORY_MS } from "../senders.ts";
import type { ShardMemo } from "../shard.ts";
import { sourceStoreOver } from "../source-store.ts";
import { parcelFor } from "./handed-down.ts";
import type { Workshop } from "./orders.ts";
import type { EntryRecord, SavedRecord } from "./records.ts";

/**
 * Takes in the records that belong to this object. Nobody could send during `downtimeMs`, so that time counts
 * neither as a source's silence nor as a wait for a missing batch.
 */
export function importRecords(workshop: Workshop, records: readonly SavedRecord[], downtimeMs: number): void {
  const { memo } = workshop.journal;
  for (const record of records) {
    switch (record[0]) {
      case "watermark":
        raiseWatermark(workshop, record[1]);
        break;
      case "frontier": {
        const [, frontier, earliest] = record;
        const quietOffset = frontier.quietOffset === null ? null : frontier.quietOffset - downtimeMs;
        memo.frontier = workshop.plan.upstream ? emptyFrontier() : { ...frontier, quietOffset };
        memo.broadcast!.earliest = earliest;
        break;
      }
      case "tickets":
        memo.tickets = Math.max(memo.tickets!, record[1]);
        break;
      case "arrivals":
        memo.engine!.arrivals = Math.max(memo.engine!.arrivals, record[1]);
        break;
      case "totals":
        addInto<keyof Counts>(memo.engine!.counts, record[1]);
        addInto(memo.engine!.delays, record[2]);
        break;
      case "progress":
        sourcesOf(workshop).report(decode<[Progress[]]>(record[1])[0], workshop.host.now());
        break;
      case "output":
        importOutput(workshop, record[1], record[2], record[3]);
        break;
      default:
        if (record[0] !== "sources" || !workshop.plan.upstream) importEntry(workshop, record, downtimeMs);
    }
  }
}

/** What was owed to a sink or a pipeline that is no longer there goes to `rejected`, like what a sink refuses. */
function importOutput(
  { host, plan, index, journal }: Workshop,
  consumer: string,
  stream: string,
  lines: string[],
): void {
  const memo = journal.memo as ShardMemo;
  const outbox = new Outbox(memo.outbox, journal.tables.outbox!);
  if (consumersOf(host, plan, index).some(({ name }) => name === consumer)) {
    outbox.append(parcelFor(consumer, stream, lines));
  } else if (consumer.startsWith("pipeline ") ? stream === DOWNSTREAM : consumer.endsWith(` (${stream})`)) {
    const reason = `the savepoint owed this to ${consumer}, which is not there; restore again with that name`;
    const refused = lines.map((line) => {
      const item = itemOf(line);
      return JSON.stringify({ id: `${memo.outbox.origin}-${memo.items++}`, reason, key: item.key, item });
    });
    memo.engine.counts.rejected += refused.length;
    outbox.append(parcelFor("feed", REFUSED, refused));
  }
}

function raiseWatermark(workshop: Workshop, watermark: number): void {
  const { plan, host, journal } = workshop;
  const { engine, frontier } = journal.memo;
  if (engine) Object.assign(engine, { watermark: Math.max(engine.watermark, watermark), firing: true });
  if (!frontier || watermark <= frontier.watermark) return;
  // The upstream shards may be others now, and each must hold the watermark from the start.
  if (plan.upstream)
    sourcesOf(workshop).report(
      plan.watermarks.sources.map((source) => ({ source, watermark })),
      host.now(),
    );
  else frontier.watermark = watermark;
}

function sourcesOf({ plan, journal }: Workshop): Sources {
  return new Sources(plan.watermarks, sourceStoreOver(journal.tables.sources!), journal.memo.frontier!);
}

function importEntry({ journal, plan, host }: Workshop, record: EntryRecord, downtimeMs: number): void {
  const [name, key, slot, saved, savedTimes] = record;
  const table = journal.tables[name]!;
  let text = saved;
  let times = savedTimes.map((time) => time ?? NEVER);
  if (name === "sources") {
    const source: Source = JSON.parse(saved);
    text = JSON.stringify({ ...source, seenAt: source.seenAt + downtimeMs });
    times = times.map((time, order) => (order === WAKES_AT || order === FORGOTTEN_AT ? time + downtimeMs : time));
  } else if (name === "keys" && slot === 0 && plan.watermarks.scope === "key") {
    text = saved.replace(/^[^\n]+/, (head) => withClockPaused(head, downtimeMs));
  } else if (name === "senders") {
    const sender = decode<{ waiting: { since: number }[] }>(saved);
    for (const batch of sender.waiting) batch.since += downtimeMs;
    text = encode(sender);
    times = times.map((time) => time + downtimeMs);
  } else if (name === "receipts") {
    // This shard may own key groups from several of the old ones.
    const [mine, theirs]: SenderReceipts[] = [
      JSON.parse(table.get(key) ?? '{"floor":0,"receipts":[]}'),
      JSON.parse(saved),
    ];
    text = JSON.stringify({
      floor: Math.max(mine!.floor, theirs!.floor),
      receipts: [...mine!.receipts, ...theirs!.receipts],
    });
    // The merged entry must outlive each of them.
    times = times.map((time) => Math.max(time, host.now() + SENDER_MEMORY_MS));
  }
  table.set(key, slot, text, times);
}

/** A key that is woken too soon is only filed again, so its entry's times can stay. */
function withClockPaused(head: string, downtimeMs: number): string {
  const stored = decode<[unknown, number, { clock?: KeyClock }?]>(head);
  const clock = stored[2]?.clock;
  if (!clock) return head;
  clock.seenAt += downtimeMs;
  if (clock.heldSince !== undefined) clock.heldSince += downtimeMs;
  return encode(stored);
}

function addInto<Name extends PropertyKey>(totals: Record<Name, number>, more: Record<Name, number>): void {
  for (const name of Object.keys(more) as Name[]) totals[name] = (totals[name] ?? 0) + more[name];
}
