import type { Aggregate } from "./aggregate.ts";
import { withMeasuredForm } from "./measured.ts";
import { type NumberField, overNumbers } from "./numeric.ts";

const plus = (a: number, b: number) => a + b;
const itself = <T>(value: T) => value;

/** The number of events. */
export function count(): Aggregate<unknown, number, number> {
  const add = (total: number) => total + 1;
  const aggregate = { kind: "count()", createAccumulator: () => 0, add, merge: plus, getResult: itself<number> };
  return withMeasuredForm(aggregate, { measures: [], add });
}

/** The total of a field: `sum("bytes")`. */
export function sum<E>(field: NumberField<E>): Aggregate<E, number, number> {
  return overNumbers("sum", field, { createAccumulator: () => 0, add: plus, merge: plus, getResult: itself<number> });
}

/** The lowest value of a field. It is null in a window where no event has one. */
export function min<E>(field: NumberField<E>): Aggregate<E, number | null, number> {
  return extreme("min", field, Math.min);
}

/** The highest value of a field. It is null in a window where no event has one. */
export function max<E>(field: NumberField<E>): Aggregate<E, number | null, number> {
  return extreme("max", field, Math.max);
}

/** The average of a field. It is null in a window where no event has one. */
export function mean<E>(field: NumberField<E>): Aggregate<E, [total: number, count: number], number> {
  return overNumbers<E, [number, number], number>("mean", field, {
    createAccumulator: () => [0, 0],
    add(sofar, value) {
      sofar[0] += value;
      sofar[1]++;
      return sofar;
    },
    merge: (a, b) => [a[0] + b[0], a[1] + b[1]],
    getResult: ([total, values]) => (values > 0 ? total / values : null) as number,
  });
}

function extreme<E>(name: string, field: NumberField<E>, pick: (a: number, b: number) => number) {
  const either = (a: number | null, b: number | null) => (a === null || b === null ? (a ?? b) : pick(a, b));
  return overNumbers<E, number | null, number>(name, field, {
    createAccumulator: () => null,
    add: either,
    merge: either,
    getResult: (value) => value as number,
  });
}
