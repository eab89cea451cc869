import { cloudEvents } from "../formats/cloudevents.ts";
import { decodeBody } from "../formats/decode.ts";
import type { ReadOptions } from "../formats/records.ts";
import { withUnread } from "../formats/unread.ts";
import { inputHintsOf } from "../pipeline/input-hints.ts";
import type { Plan } from "../pipeline/plan.ts";
import type { InputRecord } from "../runtime/prepare.ts";

/** A batch's content: the bytes that identify it, and its records. */
export interface Content {
  bytes: Uint8Array;
  records: Iterable<InputRecord>;
  /** Remarks for the sender, which grow as the records are read. */
  notes?: string[];
}

export function contentOf(bytes: Uint8Array, plan: Plan, options: ReadOptions, now: number): Content {
  const { contentType = "", unread } = options;
  const decoded = decodeBody(bytes, inputHintsOf(plan), options, now);
  const records = unread ? withUnread(decoded, unread) : decoded;
  return { bytes, notes: decoded.notes, records: /cloudevents/i.test(contentType) ? cloudEvents(records) : records };
}
