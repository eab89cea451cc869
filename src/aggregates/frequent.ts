import { mayOnlyFall } from "../support/dependencies.ts";
import { requireKnownOptions, requireNoOptions, requireWholeNumber } from "../support/errors.ts";
import type { Field } from "../support/field.ts";
import type { Aggregate } from "./aggregate.ts";
import { overTexts } from "./values.ts";

export interface Frequency {
  value: string;
  count: number;
}

type Tallies = Map<string, number>;

/** The `n` commonest values of a field with their counts, commonest first. It keeps a count for every value. */
export function mostFrequent<E>(n: number, field: Field<E>, ...surplus: []): Aggregate<E, Tallies, Frequency[]> {
  requireNoOptions(surplus, "mostFrequent");
  return tallying("mostFrequent", n, field, Number.POSITIVE_INFINITY);
}

/**
 * The same in bounded space, by Misra and Gries. A count is never too high, and is too low by at most the number of
 * events divided by `counters`.
 */
export function approxMostFrequent<E>(
  n: number,
  field: Field<E>,
  options: { counters?: number } = {},
): Aggregate<E, Tallies, Frequency[]> {
  requireKnownOptions(options, "approxMostFrequent", ["counters"]);
  const counters = requireWholeNumber(options.counters ?? Math.max(1000, n), "counters", n);
  const aggregate = tallying("approxMostFrequent", n, field, counters);
  return { ...aggregate, stateDependsOn: { [mayOnlyFall("the counters of approxMostFrequent")]: counters } };
}

function tallying<E>(name: string, n: number, field: Field<E>, counters: number): Aggregate<E, Tallies, Frequency[]> {
  requireWholeNumber(n, `the n of ${name}`, 1);
  const raise = (tallies: Tallies, value: string, by: number) => tallies.set(value, (tallies.get(value) ?? 0) + by);
  return overTexts<E, Tallies, Frequency[]>(name, field, {
    createAccumulator: () => new Map(),
    add: (tallies, value) => thinned(raise(tallies, value, 1), counters),
    has: (tallies, value) => tallies.has(value),
    merge(a, b) {
      for (const [value, count] of b) raise(a, value, count);
      return thinned(a, counters);
    },
    getResult: (tallies) =>
      Array.from(tallies, ([value, count]) => ({ value, count }))
        .sort((a, b) => b.count - a.count || (a.value < b.value ? -1 : 1))
        .slice(0, n),
  });
}

/** Lowers every count by that of the first value that does not fit. Waiting for twice as many spreads the cost. */
function thinned(tallies: Tallies, counters: number): Tallies {
  if (tallies.size <= 2 * counters) return tallies;
  const cut = Float64Array.from(tallies.values())
    .sort()
    .at(-counters - 1)!;
  for (const [value, count] of tallies) {
    if (count > cut) tallies.set(value, count - cut);
    else tallies.delete(value);
  }
  return tallies;
}
