const CHARS_PER_SCALAR = 6;

/** About how many characters a value encodes to. It stops counting past `limit`, so its cost is bounded by that. */
export function roughChars(value: unknown, limit: number): number {
  if (typeof value === "string") return value.length + 3;
  if (typeof value !== "object" || value === null) return CHARS_PER_SCALAR;
  let chars = 2;
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
    for (const item of value) {
      if (chars > limit) break;
      chars += roughChars(item, limit - chars);
    }
  } else if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
    chars += value.byteLength;
  } else {
    for (const name of Object.keys(value)) {
      if (chars > limit) break;
      chars += name.length + roughChars(value[name as never], limit - chars - name.length);
    }
  }
  return chars;
}
