import { NEVER, START_OF_TIME } from "../../time/clock.ts";
import { Outbox } from "../outbox.ts";
import { owedBlocks } from "./handed-down.ts";
import type { Workshop } from "./orders.ts";
import { SAVED_TABLES, type SavedRecord } from "./records.ts";

/** Where an object's export stands: a section, and a step within it. */
export type Place = [section: number, step: number];

/** The records of one step, or nothing past the last. */
type Section = (step: number) => SavedRecord[] | undefined;

const CHUNK_CHARS = 2 * 1024 * 1024;

/** The next chunk of a held object's records, as lines of JSON. */
export function exportRecords(workshop: Workshop, from: Place): { lines: string; next?: Place } {
  const sections = sectionsOf(workshop);
  let [section, step] = from;
  let lines = "";
  while (section < sections.length) {
    if (lines.length >= CHUNK_CHARS) return { lines, next: [section, step] };
    const records = sections[section]!(step++);
    if (!records) [section, step] = [section + 1, 0];
    for (const record of records ?? []) lines += `${JSON.stringify(record)}\n`;
  }
  return { lines };
}

function sectionsOf(workshop: Workshop): Section[] {
  const tables = SAVED_TABLES.map((name): Section => {
    const table = workshop.journal.tables[name];
    const finite = (time: number) => (time === NEVER ? null : time);
    // Only the request that brought a batch with no `seq` can try it again.
    const lasts = (key: string) => name !== "receipts" || !key.startsWith("~");
    return (page) =>
      table
        ?.page(page)
        ?.filter(({ key }) => lasts(key))
        .map(({ key, slot, text, times }) => [name, key, slot, text, times.map(finite)]);
  });
  return [
    (step) => (step === 0 ? memoRecords(workshop) : undefined),
    ...tables,
    (step) => outboxRecords(workshop, step),
  ];
}

function memoRecords({ journal }: Workshop): SavedRecord[] {
  const { engine, frontier, broadcast, tickets } = journal.memo;
  const records: SavedRecord[] = [];
  if (frontier) records.push(["frontier", frontier, broadcast?.earliest ?? null]);
  if (tickets !== undefined) records.push(["tickets", tickets]);
  if (engine) records.push(["arrivals", engine.arrivals], ["totals", engine.counts, engine.delays]);
  const watermarks = [engine?.watermark, frontier?.watermark, broadcast?.sent].map((time) => time ?? START_OF_TIME);
  return [...records, ["watermark", Math.max(...watermarks)]];
}

function outboxRecords({ journal }: Workshop, step: number): SavedRecord[] | undefined {
  const { outbox: memo, engine } = journal.memo;
  if (!memo || memo.first + step >= memo.next) return undefined;
  const number = memo.first + step;
  const outbox = new Outbox(memo, journal.tables.outbox!);
  if (!engine) return [["progress", outbox.read(number)]];
  return Object.entries(memo.lanes).flatMap(([consumer, { cursor }]) => {
    const blocks = cursor <= number ? Object.entries(owedBlocks(outbox.read(number), consumer)) : [];
    return blocks.map(([stream, block]): SavedRecord => ["output", consumer, stream, block.split("\n")]);
  });
}
