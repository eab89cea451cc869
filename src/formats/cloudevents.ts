import { Problem } from "../support/errors.ts";
import { toBase64 } from "../support/json.ts";
import { endOfValue } from "./json-scan.ts";
import type { DecodedRecord } from "./records.ts";
import { isObject } from "./shapes.ts";

const REQUIRED = ["specversion", "id", "source", "type"];

/** A request in binary mode as the same event in structured mode, or nothing if it is not one. */
export function structuredFrom(headers: Headers, body: Uint8Array): Uint8Array | undefined {
  const type = headers.get("content-type") ?? "";
  if (!headers.has("ce-specversion") || /cloudevents/i.test(type)) return undefined;
  const attributes = [...headers].filter(([name]) => /^ce-(?!data$)[a-z\d]+$/.test(name));
  const envelope = JSON.stringify({
    ...Object.fromEntries(attributes.map(([name, value]) => [name.slice(3), percentDecoded(unquoted(value))])),
    ...(type && { datacontenttype: type }),
  });
  return new TextEncoder().encode(`${envelope.slice(0, -1)}${dataMember(type, body)}}`);
}

/** The records of a structured or batched body, with those rejected that are no CloudEvents. */
export function* cloudEvents(records: Iterable<DecodedRecord>): Generator<DecodedRecord> {
  for (const record of records) {
    const lacks = (name: string) => "event" in record && !(isObject(record.event) && record.event[name]);
    const lacking = REQUIRED.find(lacks);
    if (lacking === undefined) yield record;
    else
      yield {
        line: record.line,
        reason: `a CloudEvent needs "${lacking}"`,
        text: record.text ?? JSON.stringify(record),
      };
  }
}

function dataMember(type: string, body: Uint8Array): string {
  if (body.length === 0) return "";
  if (/^text\/(?!json)/i.test(type)) return `,"data":${JSON.stringify(new TextDecoder().decode(body))}`;
  // What curl calls a form is JSON more often than not.
  if (!/json|urlencoded|^$/i.test(type)) return `,"data_base64":"${toBase64(body)}"`;
  // Only its extent is checked here, so that the reader can refuse an oversized event before parsing it.
  const json = new TextDecoder().decode(body).trim();
  if (endOfValue(`${json}\n`, 0) === json.length) return `,"data":${json}`;
  throw new Problem(400, "the CloudEvent's data is not one JSON value; mend it, or state its content type");
}

/** The HTTP binding (3.1.3.2) lets a value be a quoted string, whose escapes are undone before the percent signs. */
function unquoted(value: string): string {
  const [, inside] = /^"((?:[^"\\]|\\.)*)"$/.exec(value) ?? [];
  return inside?.replace(/\\(.)/g, "$1") ?? value;
}

function percentDecoded(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}
