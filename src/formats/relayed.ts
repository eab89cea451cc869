import { shorten } from "../support/errors.ts";
import type { DecodedRecord } from "./records.ts";
import { isObject } from "./shapes.ts";

const REASON_CHARS = 1000;

/**
 * A record as a line of JSON, for a sender that decodes files itself. `member` marks what is more than an event:
 * it holds the reason why a record could not be read, or the `spellings` of a row.
 */
export function relayedLine(record: DecodedRecord, member: string): string {
  if ("reason" in record) return JSON.stringify({ [member]: record.reason, text: record.text });
  const { event, spellings, text } = record;
  const json = spellings ? JSON.stringify({ [member]: spellings, event }) : (text ?? JSON.stringify(event));
  // Bare, an array would be read as several events.
  return json[0] === "{" ? json : `[${json}]`;
}

/** Makes records of such lines again, so that a rejection reaches the `rejected` stream as any other does. */
export function* relayedRecords(records: Iterable<DecodedRecord>, member: string): Generator<DecodedRecord> {
  for (const record of records) {
    const { line } = record;
    const { [member]: mark, text, event } = Object("event" in record && record.event);
    if (typeof mark === "string") {
      yield { line, reason: shorten(mark, REASON_CHARS), text: typeof text === "string" ? text : "" };
    } else if (isObject(mark) && isObject(event)) yield { line, event, spellings: mark as Record<string, string> };
    else yield record;
  }
}
