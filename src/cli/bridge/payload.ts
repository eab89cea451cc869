const utf8 = new TextDecoder("utf-8", { fatal: true });
const { rawJSON, isRawJSON } = JSON as unknown as {
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): boolean;
};

/**
 * The events of one message. A JSON object is an event, and an array or NDJSON is several. Any other JSON value, and
 * plain text, becomes `{ value }`, and bytes that are not UTF-8 become `{ base64 }`.
 */
export function eventsOf(payload: Buffer): object[] {
  let text: string;
  try {
    text = utf8.decode(payload);
  } catch {
    return [{ base64: payload.toString("base64") }];
  }
  const whole = parse(text);
  if (whole !== undefined)
    return (Array.isArray(whole) ? whole : [whole]).map((value) => (isObject(value) ? value : { value }));
  const lines = text
    .trim()
    .split(/\s*\n\s*/)
    .map(parse);
  return lines.every(isObject) ? lines : [{ value: text }];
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
