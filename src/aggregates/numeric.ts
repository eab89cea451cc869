import { show } from "../support/errors.ts";
import { type Field, labelOf, namesOf, readerOf } from "../support/field.ts";
import type { Aggregate, Stamp } from "./aggregate.ts";
import { type Measured, withMeasuredForm } from "./measured.ts";

/** A field that holds a number, or nothing. */
export type NumberField<E> = Field<E, number | null | undefined>;

/** An aggregate's own arithmetic, apart from where its numbers come from. */
export interface NumberFold<E, Accumulator, Result> {
  createAccumulator(): Accumulator;
  add(accumulator: Accumulator, value: number, event: E, stamp: Stamp): Accumulator;
  merge(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Result;
  /** Without it, `add` may get nothing but the value. */
  needsEvents?: true;
}

/** An aggregate over a numeric field. It skips a missing value, and rejects an event that has anything else there. */
export function overNumbers<E, Accumulator, Result>(
  name: string,
  field: NumberField<E>,
  fold: NumberFold<E, Accumulator, Result>,
): Aggregate<E, Accumulator, Result> {
  const read = readerOf(field, name);
  const label = labelOf(field, "the value");
  const numberOf = (event: E): number | undefined => {
    const value = read(event);
    if (Number.isFinite(value)) return value as number;
    if (value === undefined || value === null) return undefined;
    if (isLongInteger(value)) return Number(value);
    throw new Error(`${label} is ${show(value)}, but ${name} needs a number; send one, or leave it out`);
  };
  const { needsEvents, ...methods } = fold;
  const aggregate: Aggregate<E, Accumulator, Result> = {
    ...methods,
    kind: `${name}(${labelOf(field, "function")})`,
    fields: namesOf(field),
    check: numberOf,
    add(accumulator, event, stamp) {
      const value = numberOf(event);
      return value === undefined ? accumulator : fold.add(accumulator, value, event, stamp);
    },
  };
  const addValue = fold.add as (accumulator: Accumulator, value: number) => Accumulator;
  const form: Measured<Accumulator> = {
    measures: [numberOf],
    add(accumulator, from, first) {
      const value = from.measurement(first);
      return Number.isNaN(value) ? accumulator : addValue(accumulator, value);
    },
  };
  return withMeasuredForm(aggregate, needsEvents ? undefined : form);
}

/** The decoders keep a whole number as text if a double would change its digits, since it may be a key or an id. */
function isLongInteger(value: unknown): boolean {
  const isWhole = typeof value === "bigint" || (typeof value === "string" && /^-?[1-9]\d{15,}$/.test(value));
  return isWhole && Number.isFinite(Number(value));
}
