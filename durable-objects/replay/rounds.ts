import type { InputRecord } from "../../src/ingest/extract.ts";
import { Split } from "../../src/ingest/split.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import { ignoresEarlierWatermarks } from "../../src/pipeline/watermark-effects.ts";
import type { Delivery } from "../../src/protocol/shares.ts";
import { decode } from "../../src/support/codec.ts";
import { NEVER } from "../../src/time/clock.ts";
import { decodeBatch, type KeptBatch } from "./kept-batch.ts";

/** Kept batches that go to a view's shards in one call to each, and all meet one watermark. */
export interface Round {
  watermark: number;
  deliveries: Delivery[];
  /** Once the shards have it: the position of the first batch that they lack, and the batch before that. */
  reached?: { position: number; last: KeptBatch };
}

/** What the shards know the batches by. Each one's ticket is its position. */
const SENDER = "$kept";
const ROUND = { deliveries: 200, chars: 1024 * 1024 };

/**
 * Runs a view's steps on kept batches. No shard may hear of a watermark before all have the batches that came before
 * it, so a round ends wherever the next batch would fare otherwise under its own watermark.
 */
export async function* roundsOf(view: Plan, from: number, encoded: readonly string[]): AsyncGenerator<Round> {
  let round: Round | undefined;
  let [floor, chars] = [from, 0];
  for (const [index, text] of encoded.entries()) {
    const [batch, ticket] = [decodeBatch(text), from + index];
    const { at, watermark, source, onlyKey, keyWatermark, holdsBack = false } = batch;
    if (round && round.watermark < watermark && !isAhead(view, batch)) {
      yield round;
      round = undefined;
    }
    const input = { records: recordsOf(batch), source, sender: SENDER, onlyKey };
    for await (const piece of new Split(view, input, { receivedAt: at, skewMs: 0 }).pieces()) {
      if (round && (round.deliveries.length >= ROUND.deliveries || chars >= ROUND.chars)) {
        yield round;
        round = undefined;
      }
      if (!round) [round, floor, chars] = [{ watermark, deliveries: [] }, ticket, 0];
      // A view may stand still for any time halfway through a round, so its receipts never expire.
      const id = { sender: SENDER, ticket, floor, keepUntil: NEVER };
      const shares = piece.shares.map((share) => ({ ...share, keptAt: at }));
      round.deliveries.push({ id, source, keyWatermark, overtakes: holdsBack, shares });
      chars += piece.chars;
    }
    round!.reached = { position: ticket + 1, last: batch };
    // Every shard must hear of a pause before the batches that follow it.
    if (batch.pauseMs === undefined) continue;
    yield round!;
    round = undefined;
  }
  if (round) yield round;
}

/** An event that is dated at a session's end still joins it, so it must be a millisecond further ahead. */
function isAhead(view: Plan, { at, watermark, events }: KeptBatch): boolean {
  if (!ignoresEarlierWatermarks(view)) return false;
  return events.every(({ timestamp }) => (view.time.domain === "event" ? timestamp : at) > watermark + 1);
}

function* recordsOf({ events }: KeptBatch): Generator<InputRecord> {
  for (const each of events) yield { ...each, event: decode(each.text) };
}
