import { parse, stringify } from "devalue";
import { LIMITS } from "./limits.ts";

/** Starts text that needs devalue. No JSON text starts with it. */
const RICH = "~";
/** Leaves room for the engine's own wrapping round an event at the nesting limit. */
const MAX_DEPTH = LIMITS.nesting * 2;

const LEAF_PROTOTYPES = new Set<unknown>(
  [
    ...[Date, RegExp, ArrayBuffer, Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array, BigUint64Array],
    ...[Int8Array, Int16Array, Int32Array, BigInt64Array, Float32Array, Float64Array],
  ].map((type) => type.prototype),
);

/** devalue refuses a member named `__proto__`, which any sender can cause. Such an object is kept as its entries. */
const REDUCERS = {
  Entries: (value: unknown) =>
    typeof value === "object" &&
    value !== null &&
    Object.hasOwn(value, "__proto__") && [Object.entries(value), Object.getPrototypeOf(value) === null],
};
const REVIVERS = {
  Entries: ([entries, bare]: [[string, unknown][], boolean]) =>
    Object.setPrototypeOf(Object.fromEntries(entries), bare ? null : Object.prototype),
};

/** One line of text from which `decode` gives an equal value. Throws for a value that would come back changed. */
export function encode(value: unknown): string {
  if (isPlainNumber(value)) return String(value);
  return isJson(value, 0) ? JSON.stringify(value) : RICH + richText(value);
}

export function decode<T = unknown>(text: string): T {
  return text[0] === RICH ? parse(text.slice(1), REVIVERS) : JSON.parse(text);
}

/** A reducer slows every value, so it is tried only when needed. */
function richText(value: unknown): string {
  try {
    return stringify(value);
  } catch {
    return stringify(value, REDUCERS);
  }
}

/** It leaves out both zeros, which is quicker than telling them apart. */
function isPlainNumber(value: unknown): boolean {
  return Number.isFinite(value) && value !== 0;
}

/** Whether JSON alone keeps the value. Visits all of it, since devalue would flatten a subclass in silence. */
function isJson(value: unknown, depth: number): boolean {
  switch (typeof value) {
    case "number":
      return Number.isFinite(value) && !Object.is(value, -0);
    case "string":
    case "boolean":
      return true;
    case "undefined":
    case "bigint":
      return false;
    case "object":
      return value === null || isJsonObject(value, depth + 1);
    default:
      throw unstorable(`a ${typeof value}`);
  }
}

function isJsonObject(value: object, depth: number): boolean {
  if (depth > MAX_DEPTH) throw unstorable(`a value that contains itself or nests deeper than ${MAX_DEPTH} levels`);
  const prototype: unknown = Object.getPrototypeOf(value);
  let json = true;
  if (prototype === Array.prototype) {
    const items = value as unknown[];
    for (let index = 0; index < items.length; index++) {
      const item = items[index];
      // Most items of state are numbers or text, and a call for each would cost as much as encoding it.
      if (typeof item !== "string" && !isPlainNumber(item) && !isJson(item, depth)) json = false;
    }
    return json;
  }
  if (prototype === Object.prototype || prototype === null) {
    // Not `for…in`, whose optimised code V8 can throw away and compile again without end.
    for (const name of Object.keys(value)) if (!isJson((value as Record<string, unknown>)[name], depth)) json = false;
    return json && prototype !== null;
  }
  if (prototype === Set.prototype || prototype === Map.prototype) {
    for (const item of value as Iterable<unknown>) isJson(item, depth);
  } else if (!LEAF_PROTOTYPES.has(prototype)) {
    throw unstorable(`an instance of ${value.constructor?.name || "a class"}`);
  }
  return false;
}

function unstorable(what: string): Error {
  return new Error(`${what} cannot be stored; use plain objects, arrays, Set, Map, BigInt, Date or bytes`);
}
