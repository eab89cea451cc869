import { type Field, labelOf, namesOf, readerOf } from "../support/field.ts";
import { toJson } from "../support/json.ts";
import type { Aggregate } from "./aggregate.ts";

/** An aggregate's own logic, apart from where its values come from. */
export interface TextFold<Accumulator, Result> {
  createAccumulator(): Accumulator;
  add(accumulator: Accumulator, value: string): Accumulator;
  has?(accumulator: Accumulator, value: string): boolean;
  merge(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Result;
}

/**
 * An aggregate that tells a field's values apart, and skips a missing one. As with keys, `1` and `"1"` are one value.
 * So are objects that differ only in the order of their members.
 */
export function overTexts<E, Accumulator, Result>(
  name: string,
  field: Field<E>,
  fold: TextFold<Accumulator, Result>,
): Aggregate<E, Accumulator, Result> {
  const read = readerOf(field, name);
  const { has, ...methods } = fold;
  return {
    ...methods,
    kind: `${name}(${labelOf(field, "function")})`,
    fields: namesOf(field),
    exactFields: namesOf(field),
    add(accumulator, event) {
      const value = read(event);
      if (value === undefined || value === null) return accumulator;
      if (typeof value !== "object") return fold.add(accumulator, String(value));
      const [asSent, sorted] = [toJson(value), toJson(inOrder(value))];
      // Format 1 stored an object as it was sent, and a window that holds it so must not count it again.
      return fold.add(accumulator, asSent !== sorted && has?.(accumulator, asSent) ? asSent : sorted);
    },
  };
}

/** A copy with the members of every object, Set and Map sorted. */
function inOrder(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(inOrder);
  if (value instanceof Set || value instanceof Map) {
    return Array.from(value as Iterable<unknown>, (item) => toJson(inOrder(item)))
      .sort()
      .map((text) => JSON.parse(text));
  }
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value))) return value;
  const names = Object.keys(value).sort();
  return Object.fromEntries(names.map((name) => [name, inOrder((value as Record<string, unknown>)[name])]));
}
