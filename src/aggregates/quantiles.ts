import { DefinitionError, show } from "../support/errors.ts";
import type { Aggregate } from "./aggregate.ts";
import { type NumberField, overNumbers } from "./numeric.ts";

/**
 * The lowest value of a field that at least the share `q` of the values do not exceed: `quantile("ms", 0.99)`.
 * It keeps them all.
 */
export function quantile<E>(field: NumberField<E>, q: number): Aggregate<E, number[], number> {
  const rankIn = ranker(q);
  return overNumbers<E, number[], number>("quantile", field, {
    createAccumulator: () => [],
    add(values, value) {
      values.push(value);
      return values;
    },
    merge: (a, b) => a.concat(b),
    getResult: (values) => (Float64Array.from(values).sort()[rankIn(values.length) - 1] ?? null) as number,
  });
}

const RELATIVE_ERROR = 0.01;
const GROWTH = (1 + RELATIVE_ERROR) / (1 - RELATIVE_ERROR);
/** Keeps the bucket of even the smallest magnitude above 0, so that a bucket's sign is its values' sign. */
const BUCKET_SHIFT = 40_000;

/** Counts by bucket. Buckets grow geometrically away from zero, as in DDSketch. */
type Buckets = Record<number, number>;

/** The same to within 1% of the true value, in about 115 counters for each power of ten that the values span. */
export function approxQuantile<E>(field: NumberField<E>, q: number): Aggregate<E, Buckets, number> {
  const rankIn = ranker(q);
  return overNumbers<E, Buckets, number>("approxQuantile", field, {
    createAccumulator: () => ({}),
    add: (buckets, value) => count(buckets, bucketOf(value), 1),
    merge: (a, b) => Object.entries(b).reduce((sum, [bucket, values]) => count(sum, Number(bucket), values), a),
    getResult(buckets) {
      const ascending = Float64Array.from(Object.keys(buckets), Number).sort();
      let rank = rankIn(ascending.reduce((total, bucket) => total + buckets[bucket]!, 0));
      const found = ascending.find((bucket) => {
        rank -= buckets[bucket]!;
        return rank <= 0;
      });
      return (found === undefined ? null : middleOf(found)) as number;
    },
  });
}

function count(buckets: Buckets, bucket: number, values: number): Buckets {
  buckets[bucket] = (buckets[bucket] ?? 0) + values;
  return buckets;
}

function bucketOf(value: number): number {
  return value === 0 ? 0 : Math.sign(value) * (Math.ceil(Math.log(Math.abs(value)) / Math.log(GROWTH)) + BUCKET_SHIFT);
}

function middleOf(bucket: number): number {
  return Math.sign(bucket) * GROWTH ** (Math.abs(bucket) - BUCKET_SHIFT - 1) * (1 + RELATIVE_ERROR);
}

/** Makes the function that gives the nearest rank, from 1, among some number of values. */
function ranker(q: number): (values: number) => number {
  if (!(typeof q === "number" && q >= 0 && q <= 1)) {
    throw new DefinitionError(`a quantile is a share from 0 to 1, such as 0.99, not ${show(q)}`);
  }
  // The nudge keeps 0.07 * 100, which is a hair over 7, from becoming 8.
  return (values) => Math.max(1, Math.ceil(q * values * (1 - 2 * Number.EPSILON)));
}
