import { messageOf } from "../support/errors.ts";
import type { DecodedRecord, InputHints } from "./records.ts";

/** The records of a whole body. */
export function* decodeBody(bytes: Uint8Array, _hints: InputHints): Generator<DecodedRecord> {
  let line = 0;
  for (const text of new TextDecoder().decode(bytes).split("\n")) {
    line++;
    if (text.trim() === "") continue;
    try {
      const event: unknown = JSON.parse(text);
      if (Array.isArray(event)) for (const each of event) yield { line, event: each };
      else yield { line, event, text };
    } catch (error) {
      yield { line, reason: `not valid JSON: ${messageOf(error)}`, text };
    }
  }
}
