/** A value as it reads in a result. */
export type Json<T> = T extends bigint | Date | Uint8Array
  ? string
  : T extends ReadonlySet<infer Item>
    ? Json<Item>[]
    : T extends ReadonlyMap<infer Key, infer Value>
      ? [Json<Key>, Json<Value>][]
      : T extends object
        ? { [Name in keyof T]: Json<T[Name]> }
        : T;

/** It also stops the check at a value that contains itself. */
const PLAIN_DEPTH = 4;

/**
 * JSON for readers, with nothing dropped in silence: a Set becomes an array, a Map an array of pairs, bytes base64,
 * and a BigInt, NaN or an infinity its text.
 */
export function toJson(value: unknown): string {
  if (value === undefined) return "null";
  return isPlain(value, PLAIN_DEPTH) ? JSON.stringify(value) : JSON.stringify(value, spellOut);
}

/** Most results are plain data, and a replacer would make them several times slower. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return isScalar(value);
  const prototype: unknown = depth > 0 && Object.getPrototypeOf(value);
  if (prototype === Array.prototype) return (value as unknown[]).every((item) => isPlain(item, depth - 1));
  if (prototype !== Object.prototype) return false;
  for (const name of Object.keys(value))
    if (!isPlain((value as Record<string, unknown>)[name], depth - 1)) return false;
  return true;
}

function isScalar(value: unknown): boolean {
  return Number.isFinite(value) || typeof value === "string" || typeof value === "boolean" || value === null;
}

function spellOut(_name: string, value: unknown): unknown {
  if (typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value))) return String(value);
  if (typeof value === "function" || typeof value === "symbol") {
    throw new Error(`a ${typeof value} cannot be part of a result; return plain data`);
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  if (value instanceof Promise) throw new Error("a promise cannot be part of a result; do async work in a sink");
  if (value instanceof ArrayBuffer) return toBase64(new Uint8Array(value));
  if (value instanceof Uint8Array) return toBase64(value);
  if (value instanceof RegExp || value instanceof Error) return String(value);
  return Symbol.iterator in value ? [...(value as Iterable<unknown>)] : value;
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}
