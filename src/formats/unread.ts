import { shorten } from "../support/errors.ts";
import type { DecodedRecord } from "./records.ts";

const REASON_CHARS = 1000;

/** The line that stands in a batch for a record that its sender could not read. `member` marks it. */
export function unreadLine(member: string, reason: string, text?: string): string {
  return JSON.stringify({ [member]: reason, text });
}

/** Makes rejections of such lines again, so that they reach the `rejected` stream as any other does. */
export function* withUnread(records: Iterable<DecodedRecord>, member: string): Generator<DecodedRecord> {
  for (const record of records) {
    const { [member]: reason, text } = Object("event" in record && record.event);
    if (typeof reason !== "string") yield record;
    else yield { line: record.line, reason: shorten(reason, REASON_CHARS), text: typeof text === "string" ? text : "" };
  }
}
