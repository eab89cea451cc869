import { type Field, labelOf, namesOf, readerOf } from "../support/field.ts";
import { toJson } from "../support/json.ts";
import type { Aggregate } from "./aggregate.ts";

/** An aggregate's own logic, apart from where its values come from. */
export interface TextFold<Accumulator, Result> {
  createAccumulator(): Accumulator;
  add(accumulator: Accumulator, value: string): Accumulator;
  merge(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Result;
}

/** An aggregate that tells a field's values apart. As with keys, `1` and `"1"` are one value. It skips a missing one. */
export function overTexts<E, Accumulator, Result>(
  name: string,
  field: Field<E>,
  fold: TextFold<Accumulator, Result>,
): Aggregate<E, Accumulator, Result> {
  const read = readerOf(field, name);
  return {
    ...fold,
    kind: `${name}(${labelOf(field, "function")})`,
    fields: namesOf(field),
    exactFields: namesOf(field),
    add(accumulator, event) {
      const value = read(event);
      if (value === undefined || value === null) return accumulator;
      return fold.add(accumulator, typeof value === "object" ? toJson(value) : String(value));
    },
  };
}
