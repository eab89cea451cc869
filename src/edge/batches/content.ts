import { cloudEvents } from "../../formats/cloudevents.ts";
import { decodeBody } from "../../formats/decode.ts";
import type { DecodedRecord, ReadOptions } from "../../formats/records.ts";
import { relayedRecords } from "../../formats/relayed.ts";
import type { InputRecords } from "../../ingest/extract.ts";
import { packPlain } from "../../ingest/plain/plain-packer.ts";
import { WatchedRequest } from "../../ingest/request-facts.ts";
import { fitRows } from "../../pipeline/fit-rows.ts";
import { inputHintsOf, lineFilterOf } from "../../pipeline/input-hints.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { RequestFacts } from "../../protocol/coordinator-api.ts";

/** A batch's content: the bytes that identify it, and its records. */
export interface Content {
  bytes: Uint8Array;
  records: InputRecords;
  /** Remarks for the sender, which grow as the records are read. */
  notes?: readonly string[];
}

export function contentOf(
  bytes: Uint8Array,
  plan: Plan,
  options: ReadOptions,
  now: number,
  request?: RequestFacts,
): Content {
  const { contentType = "", unread } = options;
  const hints = inputHintsOf(plan);
  const arrival = () => new WatchedRequest({ request, receivedAt: now, skewMs: 0 }).arrival;
  function decode() {
    const hasEnvelopes = /cloudevents/i.test(contentType);
    const decoded = decodeBody(bytes, hints, options, now, unread || hasEnvelopes ? undefined : lineFilterOf(plan));
    let records: Iterable<DecodedRecord> = unread ? relayedRecords(decoded, unread) : decoded;
    if (hints.computesKeys) records = fitRows(records, plan, arrival);
    const { notes, countDropped } = decoded;
    return { notes, countDropped, records: hasEnvelopes ? cloudEvents(records) : records };
  }
  const plain = packPlain(plan, bytes, options);
  // The first reading starts here, so that a body that cannot be read is refused before anything else happens.
  let reading = plain ? undefined : decode();
  let readings = 0;
  return {
    bytes,
    records: {
      plain,
      countDropped: () => reading?.countDropped() ?? 0,
      [Symbol.iterator]() {
        if (readings++ > 0 || !reading) reading = decode();
        return reading.records[Symbol.iterator]();
      },
    },
    get notes() {
      return reading?.notes;
    },
  };
}
