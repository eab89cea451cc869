import { packResolver, startsPack } from "../../formats/senml.ts";

const utf8 = new TextDecoder("utf-8", { fatal: true });
const { rawJSON, isRawJSON } = JSON as unknown as {
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): boolean;
};

/**
 * The events of one message. A JSON object is an event, and an array, a SenML pack or NDJSON is several.
 * Any other JSON value, and plain text, becomes `{ value }`, and bytes that are not UTF-8 become `{ base64 }`.
 */
export function eventsOf(payload: Buffer, receivedAt: number): object[] {
  let text: string;
  try {
    text = utf8.decode(payload);
  } catch {
    return [{ base64: payload.toString("base64") }];
  }
  const whole = parse(text);
  if (Array.isArray(whole) && startsPack(whole[0])) return measurementsOf(JSON.parse(text), receivedAt);
  if (whole !== undefined)
    return (Array.isArray(whole) ? whole : [whole]).map((value) => (isObject(value) ? value : { value }));
  const lines = text
    .trim()
    .split(/\s*\n\s*/)
    .map(parse);
  return lines.every(isObject) ? lines : [{ value: text }];
}

/** Base fields belong to one pack, so they are resolved before its records join others in a batch. */
function measurementsOf(pack: unknown[], receivedAt: number): object[] {
  const resolve = packResolver(receivedAt);
  return pack.flatMap((item) => {
    const record = resolve(1, item);
    if (!record) return [];
    return "event" in record ? (record.event as object) : { value: record.text, error: record.reason };
  });
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text, keepDigits);
  } catch {
    return undefined;
  }
}

/** A number that a double would damage, such as a 64-bit id, is passed on as it was written. */
function keepDigits(_name: string, value: unknown, context?: { source: string }): unknown {
  return typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER ? rawJSON(context!.source) : value;
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isRawJSON(value);
}
