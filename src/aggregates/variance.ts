import { requireKnownOptions } from "../support/errors.ts";
import type { Aggregate } from "./aggregate.ts";
import { type NumberField, overNumbers } from "./numeric.ts";

/** Deviations from the running mean, since a sum of squares loses every digit when values are large and close. */
type Moments = [count: number, mean: number, squaredDeviations: number];

/** The variance of a field over the window's events, or with `sample` the estimate that divides by n - 1. */
export function variance<E>(field: NumberField<E>, options: { sample?: boolean } = {}): Aggregate<E, Moments, number> {
  requireKnownOptions(options, "variance", ["sample"]);
  const lost = options.sample ? 1 : 0;
  return overNumbers<E, Moments, number>("variance", field, {
    createAccumulator: () => [0, 0, 0],
    add: (moments, value) => pool(moments, [1, value, 0]),
    merge: pool,
    getResult: ([count, , squares]) => (count > lost ? squares / (count - lost) : null) as number,
  });
}

function pool(a: Moments, b: Moments): Moments {
  if (a[0] === 0 || b[0] === 0) return a[0] === 0 ? b : a;
  const count = a[0] + b[0];
  const gap = b[1] - a[1];
  return [count, a[1] + (gap * b[0]) / count, a[2] + b[2] + (gap * gap * a[0] * b[0]) / count];
}
