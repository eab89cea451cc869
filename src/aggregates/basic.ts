import { requireNoOptions } from "../support/errors.ts";
import type { Aggregate } from "./aggregate.ts";
import { withSimpleAccumulator } from "./copies.ts";
import { withMeasuredForm } from "./measured.ts";
import { type NumberField, overNumbers } from "./numeric.ts";
import { addToTotal, divideTotal, mergeTotals, type Total } from "./total.ts";

/** The number of events. */
export function count(...surplus: []): Aggregate<unknown, number, number> {
  requireNoOptions(surplus, "count");
  const add = (total: number) => total + 1;
  const merge = (a: number, b: number) => a + b;
  const aggregate = { kind: "count()", createAccumulator: () => 0, add, merge, getResult: (total: number) => total };
  return withMeasuredForm(aggregate, { measures: [], isExact: true, add });
}

/** The total of a field, rounded only once: `sum("bytes")`. */
export function sum<E>(field: NumberField<E>, ...surplus: []): Aggregate<E, number, number> {
  requireNoOptions(surplus, "sum");
  const aggregate = overNumbers<E, Total, number>("sum", field, {
    isExact: true,
    createAccumulator: () => 0,
    add: addToTotal,
    merge: mergeTotals,
    getResult: rounded,
  });
  return withSimpleAccumulator(aggregate, rounded);
}

/** The lowest value of a field. It is null in a window where no event has one. */
export function min<E>(field: NumberField<E>, ...surplus: []): Aggregate<E, number | null, number> {
  requireNoOptions(surplus, "min");
  return extreme("min", field, Math.min);
}

/** The highest value of a field. It is null in a window where no event has one. */
export function max<E>(field: NumberField<E>, ...surplus: []): Aggregate<E, number | null, number> {
  requireNoOptions(surplus, "max");
  return extreme("max", field, Math.max);
}

/** The average of a field. It is null in a window where no event has one. */
export function mean<E>(field: NumberField<E>, ...surplus: []): Aggregate<E, [total: number, count: number], number> {
  requireNoOptions(surplus, "mean");
  const aggregate = overNumbers<E, [Total, number], number>("mean", field, {
    isExact: true,
    createAccumulator: () => [0, 0],
    add(sofar, value) {
      sofar[0] = addToTotal(sofar[0], value);
      sofar[1]++;
      return sofar;
    },
    merge: (a, b) => [mergeTotals(a[0], b[0]), a[1] + b[1]],
    getResult: ([total, values]) => (values > 0 ? divideTotal(total, values) : null) as number,
  });
  return withSimpleAccumulator(aggregate, ([total, values]): [number, number] => [rounded(total), values]);
}

function rounded(total: Total): number {
  return divideTotal(total, 1);
}

function extreme<E>(name: string, field: NumberField<E>, pick: (a: number, b: number) => number) {
  const either = (a: number | null, b: number | null) => (a === null || b === null ? (a ?? b) : pick(a, b));
  return overNumbers<E, number | null, number>(name, field, {
    isExact: true,
    createAccumulator: () => null,
    add: either,
    merge: either,
    getResult: (value) => value as number,
  });
}
