import { mayOnlyFall } from "../support/dependencies.ts";
import { requireKnownOptions, requireNoOptions, requireOneOf, requireWholeNumber } from "../support/errors.ts";
import { type Field, labelOf, namesOf, readerOf } from "../support/field.ts";
import { partitionPoint } from "../support/sorted.ts";
import type { Aggregate } from "./aggregate.ts";
import { type NumberField, overNumbers } from "./numeric.ts";

/** Ordered by rank, then finer rank, then tie. The tie makes the choice the same however accumulators are merged. */
type Ranked<T> = [rank: number, tie: number, item: T, finerRank?: number];

export interface PickOptions {
  /** What "first" and "last" go by. The default is the events' timestamps, and their arrival where those are equal. */
  by?: "time" | "arrival";
}

/** The event with the lowest value of a field; of equals, the first to arrive. */
export function minBy<E>(field: NumberField<E>, ...surplus: []): Aggregate<E, unknown, NoInfer<E>> {
  requireNoOptions(surplus, "minBy");
  return ranking("minBy", field, 1, 1, ([best]) => (best ?? null) as E);
}

/** The event with the highest value of a field; of equals, the first to arrive. */
export function maxBy<E>(field: NumberField<E>, ...surplus: []): Aggregate<E, unknown, NoInfer<E>> {
  requireNoOptions(surplus, "maxBy");
  return ranking("maxBy", field, 1, -1, ([best]) => (best ?? null) as E);
}

/** The `n` events with the highest values of a field, highest first: `topN(10, "value")`. */
export function topN<E>(n: number, field: NumberField<E>, ...surplus: []): Aggregate<E, unknown, NoInfer<E>[]> {
  requireNoOptions(surplus, "topN");
  const aggregate = ranking("topN", field, requireWholeNumber(n, "the n of topN", 1), -1, (events) => events);
  return { ...aggregate, stateDependsOn: { [mayOnlyFall("the n of topN")]: n } };
}

/** The earliest event, or the earliest value that a field has. */
export function first<E>(field?: undefined, options?: PickOptions): Aggregate<E, unknown, NoInfer<E>>;
export function first<E, T>(field: (event: E) => T, options?: PickOptions): Aggregate<E, unknown, T>;
export function first<E>(field: Field<E>, options?: PickOptions): Aggregate<E, unknown, unknown>;
export function first<E>(field?: Field<E>, options: PickOptions = {}): Aggregate<E> {
  return inOrder("first", 1, field, options);
}

/** The latest event, or the latest value that a field has. */
export function last<E>(field?: undefined, options?: PickOptions): Aggregate<E, unknown, NoInfer<E>>;
export function last<E, T>(field: (event: E) => T, options?: PickOptions): Aggregate<E, unknown, T>;
export function last<E>(field: Field<E>, options?: PickOptions): Aggregate<E, unknown, unknown>;
export function last<E>(field?: Field<E>, options: PickOptions = {}): Aggregate<E> {
  return inOrder("last", -1, field, options);
}

function ranking<E, Result>(
  name: string,
  field: NumberField<E>,
  n: number,
  sign: 1 | -1,
  give: (events: E[]) => Result,
) {
  return overNumbers<E, Ranked<E>[], Result>(name, field, {
    keeps: (best, value, { arrival }) => best.length < n || compareRanks(best[n - 1]!, [sign * value, arrival, 0]) > 0,
    createAccumulator: () => [],
    add: (best, value, event, { arrival }) => admit(best, [sign * value + 0, arrival, event], n),
    merge: (a, b) => b.reduce((best, entry) => admit(best, entry, n), a),
    getResult: (best) => give(best.slice(0, n).map(([, , event]) => event)),
  });
}

function inOrder<E>(name: string, sign: 1 | -1, field: Field<E> | undefined, options: PickOptions) {
  requireKnownOptions(options, name, ["by"]);
  const by = requireOneOf(options.by ?? "time", "by", ["time", "arrival"]);
  const read = field === undefined ? (event: E) => event : readerOf(field, name);
  const aggregate: Aggregate<E, Ranked<unknown>[]> = {
    kind: `${name}(${field === undefined ? "event" : labelOf(field, "function")}, by ${by})`,
    fields: field === undefined ? [] : namesOf(field),
    createAccumulator: () => [],
    add(best, event, { timestamp, nanos, arrival }) {
      const value = read(event);
      if (value === undefined || value === null) return best;
      const entry: Ranked<unknown> = [by === "time" ? sign * timestamp + 0 : 0, sign * arrival + 0, value];
      if (by === "time" && nanos) entry[3] = sign * nanos;
      return admit(best, entry, 1);
    },
    merge: (a, b) => (b[0] ? admit(a, b[0], 1) : a),
    getResult: ([best]) => best?.[2] ?? null,
  };
  return aggregate;
}

function admit<T>(best: Ranked<T>[], entry: Ranked<T>, n: number): Ranked<T>[] {
  const place = partitionPoint(best.length, (index) => compareRanks(best[index]!, entry) <= 0);
  if (place >= n) return best;
  best.splice(place, 0, entry);
  best.length = Math.min(best.length, n);
  return best;
}

function compareRanks(a: Ranked<unknown>, b: Ranked<unknown>): number {
  return a[0] - b[0] || (a[3] ?? 0) - (b[3] ?? 0) || a[1] - b[1];
}
