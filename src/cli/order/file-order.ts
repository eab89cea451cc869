import type { DecodedRecord } from "../../formats/records.ts";
import type { PipelineDescription } from "../../pipeline/description.ts";
import { readerOf } from "../../support/field.ts";
import { NEVER, START_OF_TIME } from "../../time/clock.ts";
import { timestampParser } from "../../time/timestamps.ts";
import { Grid } from "../../windows/grid.ts";
import type { Piece } from "../data-file.ts";
import { Spool } from "../spool.ts";

/** Gives nothing for a record whose time cannot be read without the pipeline's functions. */
export type TimeReader = (record: DecodedRecord) => number | undefined;

/** Keys beyond this many are not checked against their own watermarks. */
const MAX_KEYS = 1_000_000;

/** Reads the time as the pipeline says it is written, from the pipeline's own fields or from `field`. */
export function timeReader({ input }: PipelineDescription, field?: string): TimeReader {
  const readers = (field === undefined ? (input.timeFields ?? []) : [field]).map((name) => readerOf(name, "--sort-by"));
  const parse = timestampParser("the time", input.timeOptions);
  return (record) => {
    try {
      const parts = "event" in record ? readers.map((read) => read(record.event)) : [];
      return parse(parts.length === 1 ? parts[0] : parts.join(" "));
    } catch {
      return undefined;
    }
  };
}

/** The records by time, in bounded memory. Ties keep their order, and records with no time come first. */
export async function* sortedByTime(pieces: AsyncIterable<Piece>, timeOf: TimeReader): AsyncGenerator<Piece> {
  const spool = new Spool<{ time: number; record: DecodedRecord }>((a, b) => a.time - b.time);
  let [events, timed] = [0, 0];
  for await (const record of recordsOf(pieces)) {
    const time = timeOf(record);
    if ("event" in record) events++;
    if (time !== undefined) timed++;
    spool.add({ time: time ?? START_OF_TIME, record });
  }
  if (events > 0 && timed === 0) {
    throw new Error("no row has a time to sort by, so nothing was sent; name the field that holds it with --sort-by");
  }
  for await (const { record } of spool) yield [record];
}

/** The rows that the file's own earlier batches would make late in any of `takers`: how many, and the first one's line. */
export async function lateRowsOf(
  pieces: AsyncIterable<Piece>,
  timeOf: TimeReader,
  { boundMs, watermarkScope, input }: PipelineDescription,
  takers: PipelineDescription[],
  batchSize: number,
): Promise<{ count: number; firstLine?: number }> {
  const deadlines = takers.map(deadlineIn);
  const keyOf = watermarkScope === "key" && input.keyField ? readerOf(input.keyField, "keyBy") : () => "";
  const late: { count: number; firstLine?: number } = { count: 0 };
  const newestSent = new Map<unknown, number>();
  const newestInBatch = new Map<unknown, number>();
  let events = 0;
  for await (const record of recordsOf(pieces)) {
    if (!("event" in record)) continue;
    const [time, key] = [timeOf(record), keyOf(record.event)];
    const newest = newestSent.get(key) ?? START_OF_TIME;
    if (time !== undefined) {
      if (deadlines.some((deadlineOf) => deadlineOf(time) <= newest - (boundMs ?? NEVER))) {
        late.count++;
        late.firstLine ??= record.line;
      }
      newestInBatch.set(key, Math.max(newest, newestInBatch.get(key) ?? START_OF_TIME, Math.min(time, Date.now())));
    }
    if (++events % batchSize > 0) continue;
    for (const [each, time] of newestInBatch) if (newestSent.size < MAX_KEYS) newestSent.set(each, time);
    newestInBatch.clear();
  }
  return late;
}

/** Gives the time at which a row's first window closes for good. Without a grid, that may be at once. */
function deadlineIn({ grid, allowedLatenessMs }: PipelineDescription): (time: number) => number {
  const windows = grid && new Grid(grid.size, grid.slide, grid.offset);
  return (time) => (windows ? windows.firstEnd(time) : time + 1) + allowedLatenessMs;
}

async function* recordsOf(pieces: AsyncIterable<Piece>): AsyncGenerator<DecodedRecord> {
  for await (const piece of pieces) if (piece !== "pause") yield* piece;
}
