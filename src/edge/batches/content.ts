import { cloudEvents } from "../../formats/cloudevents.ts";
import { decodeBody } from "../../formats/decode.ts";
import type { InputHints, ReadOptions } from "../../formats/records.ts";
import { withUnread } from "../../formats/unread.ts";
import type { InputRecord } from "../../ingest/extract.ts";

/** A batch's content: the bytes that identify it, and its records. */
export interface Content {
  bytes: Uint8Array;
  /** They come fresh each time that they are read. */
  records: Iterable<InputRecord>;
  /** Remarks for the sender, which grow as the records are read. */
  notes?: readonly string[];
}

export function contentOf(bytes: Uint8Array, hints: InputHints, options: ReadOptions, now: number): Content {
  const { contentType = "", unread } = options;
  function decode() {
    const decoded = decodeBody(bytes, hints, options, now);
    const records = unread ? withUnread(decoded, unread) : decoded;
    return { notes: decoded.notes, records: /cloudevents/i.test(contentType) ? cloudEvents(records) : records };
  }
  // The first reading starts here, so that a body that cannot be read is refused before anything else happens.
  let reading = decode();
  let readings = 0;
  return {
    bytes,
    records: {
      [Symbol.iterator]() {
        if (readings++ > 0) reading = decode();
        return reading.records[Symbol.iterator]();
      },
    },
    get notes() {
      return reading.notes;
    },
  };
}
