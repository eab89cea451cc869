import { show } from "../support/errors.ts";
import { type Field, labelOf, namesOf, readerOf } from "../support/field.ts";
import { withValueForm } from "../support/value-form.ts";
import type { Aggregate, Stamp } from "./aggregate.ts";
import { type Measured, type MeasuredEvent, withMeasuredForm } from "./measured.ts";

/** A field that holds a number, or nothing. */
export type NumberField<E> = Field<E, number | null | undefined>;

/** An aggregate's own arithmetic, apart from where its numbers come from. */
export interface NumberFold<E, Accumulator, Result> {
  createAccumulator(): Accumulator;
  add(accumulator: Accumulator, value: number, event: E, stamp: Stamp): Accumulator;
  merge(a: Accumulator, b: Accumulator): Accumulator;
  getResult(accumulator: Accumulator): Result;
  /** Whether `add` would keep this event. Without it, `add` may get nothing but the value. */
  keeps?(accumulator: Accumulator, value: number, stamp: Stamp): boolean;
  keepsValues?: true;
  isExact?: true;
}

/** An aggregate over a numeric field. It skips a missing value, and rejects an event that has anything else there. */
export function overNumbers<E, Accumulator, Result>(
  name: string,
  field: NumberField<E>,
  fold: NumberFold<E, Accumulator, Result>,
): Aggregate<E, Accumulator, Result> {
  const read = readerOf(field, name);
  const label = labelOf(field, "the value");
  const ofValue = (value: unknown): number | undefined => {
    if (Number.isFinite(value)) return value as number;
    if (value === undefined || value === null || value === "") return undefined;
    if (spellsNumber(value)) return Number(value);
    const hasComma = typeof value === "string" && /^-?[\d.]+,[\d.,]+$/.test(value);
    const remedy = hasComma ? "set --decimal or ?decimal= to comma or point" : "send one, or leave it out";
    throw new Error(`${label} is ${show(value)}, but ${name} needs a number; ${remedy}`);
  };
  const numberOf = withValueForm((event: E) => ofValue(read(event)), field, ofValue);
  const { keeps, keepsValues, isExact, ...methods } = fold;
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
    keepsEvents: keeps !== undefined,
    keepsValues,
    isExact,
    add(accumulator, from, first) {
      const value = from.measurement(first);
      if (Number.isNaN(value)) return accumulator;
      if (!keeps) return addValue(accumulator, value);
      const own = from as MeasuredEvent;
      return keeps(accumulator, value, own) ? fold.add(accumulator, value, own.takeEvent() as E, own) : accumulator;
    },
  };
  return withMeasuredForm(aggregate, form);
}

/** Many senders write their numbers as text, and the decoders keep as text a whole number that a double would change. */
function spellsNumber(value: unknown): boolean {
  const isDecimal = typeof value === "string" && /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i.test(value);
  return (isDecimal || typeof value === "bigint") && Number.isFinite(Number(value));
}
