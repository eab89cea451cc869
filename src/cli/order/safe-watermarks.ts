import { type Batch, queryOf } from "../batches.ts";
import { Spool } from "../spool.ts";
import type { Tally } from "../tally.ts";

/** One less than a row's time would close a session that the row touches, and so extends. */
const MARGIN_MS = 2;

/**
 * The same batches in the same order, each with a watermark that is below every row still to come. So no row is late,
 * and a file that is sorted by time still has few windows open at once. It reads all batches before it gives the first.
 */
export async function* withSafeWatermarks(
  batches: AsyncIterable<Batch>,
  origin: string,
  pipeline: string,
  tally: Tally,
): AsyncGenerator<Batch> {
  const spool = new Spool<Batch>();
  /** For each batch, the earliest time in the next. */
  const limits: number[] = [];
  let isFirst = true;
  for await (const batch of batches) {
    if (!isFirst) limits.push(await earliestIn(batch, origin, pipeline));
    isFirst = false;
    spool.add(batch);
    tally.showReading(batch.progress);
  }
  for (let index = limits.length - 2; index >= 0; index--) limits[index] = Math.min(limits[index]!, limits[index + 1]!);
  let index = 0;
  for await (const batch of spool) {
    const limit = limits[index++];
    yield limit === undefined ? batch : { ...batch, watermark: limit - MARGIN_MS };
  }
}

async function earliestIn(batch: Batch, origin: string, pipeline: string): Promise<number> {
  const query = new URLSearchParams(queryOf(batch));
  const response = await fetch(`${origin}/earliest/${pipeline}?${query}`, { method: "POST", body: batch.body });
  if (!response.ok) throw new Error(`cannot read the times from line ${batch.lines[0]} on: ${await response.text()}`);
  return response.json<number>();
}
