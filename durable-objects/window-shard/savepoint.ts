import { fileDeferred } from "../../src/engine/deferred/taking.ts";
import type { KeyClock } from "../../src/engine/key-clock.ts";
import type { EngineMemo } from "../../src/engine/memo.ts";
import type { Counts } from "../../src/engine/output.ts";
import { joinReceipts } from "../../src/protocol/receipts.ts";
import {
  type EntryRecord,
  itemOf,
  type SavedRecord,
  type SentAs,
  timesOf,
} from "../../src/protocol/savepoint-format.ts";
import { SENDER_MEMORY_MS, type SenderReceipts } from "../../src/protocol/shard-api.ts";
import { decode, encode } from "../../src/support/codec.ts";
import { START_OF_TIME } from "../../src/time/clock.ts";
import { type Pauses, pausedMs } from "../../src/time/pauses.ts";
import { type ConsumerPosition, Outbox } from "../base/outbox.ts";
import type { RoleSavepoint, Stored } from "../base/state.ts";
import { consumersOf, pipelineConsumer } from "./consumers.ts";
import { DOWNSTREAM, itemsIn, linesOf, REFUSED } from "./outbox-entry.ts";
import { joinVersions } from "./record-versions.ts";
import { batchesOf, entryFor, owedBlocks, owedEntry, SENT_AS, sentAsOf } from "./restored-output.ts";
import type { ShardMemo, ShardTable } from "./state.ts";

export const shardSavepoint: RoleSavepoint<ShardMemo, ShardTable> = {
  isEmpty: ({ memo: { engine } }) =>
    engine.counts.events + engine.counts.rejected === 0 && engine.watermark === START_OF_TIME,

  prepare: ({ memo, appendix, tables }) => fileDeferred(memo.engine, appendix, tables.keys),

  exportMemo: ({ engine }) => [
    ["arrivals", engine.arrivals],
    ...timingOf(engine),
    ["totals", engine.counts, engine.delays],
    ["watermark", engine.watermark],
  ],

  exportOutbox({ memo, tables }, step) {
    const number = memo.outbox.first + step;
    if (number >= memo.outbox.next) return undefined;
    const outbox = new Outbox(memo.outbox, tables.outbox);
    return Object.entries(memo.outbox.lanes).flatMap(([consumer, position]) =>
      number < position.cursor ? [] : owedOutput(outbox, number, consumer, position),
    );
  },

  importRecord(stored, record, downtimeMs) {
    const { engine } = stored.journal.memo;
    if (record[0] === "watermark")
      Object.assign(engine, { watermark: Math.max(engine.watermark, record[1]), firing: true });
    else if (record[0] === "arrivals") {
      engine.arrivals = Math.max(engine.arrivals, record[1]);
      // The keys may have been filed by other settings.
      delete engine.filedBy;
    } else if (record[0] === "timing") importTiming(engine, record[1], downtimeMs);
    else if (record[0] === "output") importOutput(stored, record);
    else if (record[0] === "totals") {
      addInto<keyof Counts>(engine.counts, record[1]);
      addInto(engine.delays, record[2]);
    } else importEntry(stored, record as EntryRecord, downtimeMs);
  },
};

type StoredShard = Stored<ShardMemo, ShardTable>;

/** What one entry owes a consumer. A delivery under way is saved at its first entry: whole, or what a sink has left. */
function owedOutput(outbox: Outbox, number: number, consumer: string, position: ConsumerPosition): SavedRecord[] {
  const { cursor, until = cursor, offset, stream: begun } = position;
  const recordsOf = (stream: string, block: string, sentAs?: SentAs): SavedRecord[] => {
    const items = itemsIn(block);
    if (items.length === 0) return [];
    return [sentAs ? ["output", consumer, stream, items, sentAs] : ["output", consumer, stream, items]];
  };
  if ((begun !== undefined || consumer.startsWith(pipelineConsumer(""))) && number < until) {
    const entries = number === cursor ? outbox.between(cursor, until).map((entry) => owedEntry(entry, consumer)) : [];
    if (begun !== undefined) return recordsOf(begun, linesOf(entries, begun).slice(offset).join("\n"));
    const batches = batchesOf(entries, [outbox.memo.origin, cursor]);
    return batches.flatMap(({ sentAs, lines }) => recordsOf(DOWNSTREAM, lines.join("\n"), sentAs));
  }
  const entry = outbox.read(number);
  if (entry === undefined) return [];
  const { [SENT_AS]: _name, ...blocks } = owedBlocks(entry, consumer);
  return Object.entries(blocks).flatMap(([stream, block]) => recordsOf(stream, block, sentAsOf(entry)));
}

/** Nothing for a shard that has had no event. */
function timingOf({ arrivals, latenessMs, expiredThrough, pauses, firedUntil }: EngineMemo): SavedRecord[] {
  return arrivals > 0 ? [["timing", { latenessMs, expiredThrough, pauses, firedUntil }]] : [];
}

function importTiming(engine: EngineMemo, saved: Partial<EngineMemo>, downtimeMs: number): void {
  const pauses = saved.pauses?.map(([from, until]): Pauses[0] => [from + downtimeMs, until + downtimeMs]);
  engine.latenessMs = saved.latenessMs;
  if (saved.firedUntil) engine.firedUntil = Math.max(engine.firedUntil ?? 0, saved.firedUntil);
  engine.expiredThrough = Math.max(engine.expiredThrough ?? START_OF_TIME, saved.expiredThrough ?? START_OF_TIME);
  if (pausedMs(pauses, START_OF_TIME) > pausedMs(engine.pauses, START_OF_TIME)) engine.pauses = pauses;
}

/** What was owed to a sink or a pipeline that is no longer there goes to `rejected`, like what a sink refuses. */
function importOutput(shard: StoredShard, record: SavedRecord & { 0: "output" }): void {
  const [, consumer, stream, lines, sentAs] = record;
  const { host, plan, index, journal } = shard;
  const { memo } = journal;
  const outbox = new Outbox(memo.outbox, journal.tables.outbox);
  if (consumersOf(host, plan, index).some(({ name }) => name === consumer)) {
    outbox.append(entryFor(consumer, stream, lines, sentAs));
  } else if (consumer.startsWith("pipeline ") ? stream === DOWNSTREAM : consumer.endsWith(` (${stream})`)) {
    const reason = `the savepoint owed this to ${consumer}, which is not there; restore again with that name`;
    const refused = lines.map((line) => {
      const item = itemOf(line);
      return JSON.stringify({ id: `${memo.outbox.origin}-${memo.items++}`, reason, key: item.key, item });
    });
    memo.engine.counts.rejected += refused.length;
    outbox.append(entryFor("feed", REFUSED, refused));
  }
}

function importEntry({ journal, plan, host }: StoredShard, record: EntryRecord, downtimeMs: number): void {
  let [name, key, slot, text] = record;
  let times = timesOf(record);
  const table = journal.tables[name as ShardTable];
  if (name === "keys" && slot === 0 && downtimeMs > 0 && plan.watermarks.scope === "key") {
    text = text.replace(/^[^\n]+/, (head) => withClockPaused(head, downtimeMs));
  } else if (name === "receipts") {
    // This shard may own key groups from several of the old ones, and the merged entry must outlive each.
    const mine: SenderReceipts = JSON.parse(table.get(key) ?? '{"floor":0,"receipts":[]}');
    text = JSON.stringify(joinReceipts(mine, JSON.parse(text)));
    times = times.map((time) => Math.max(time, host.now() + SENDER_MEMORY_MS));
  } else if (name === "records") text = joinVersions(table.get(key), text);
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
