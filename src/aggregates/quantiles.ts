import { DefinitionError, requireNoOptions, show } from "../support/errors.ts";
import type { Aggregate } from "./aggregate.ts";
import { type NumberField, overNumbers } from "./numeric.ts";

/**
 * The lowest value of a field that at least the share `q` of the values do not exceed: `quantile("ms", 0.99)`.
 * It keeps them all.
 */
export function quantile<E>(field: NumberField<E>, q: number, ...surplus: []): Aggregate<E, number[], number> {
  requireNoOptions(surplus, "quantile");
  const rankIn = ranker(q);
  return overNumbers<E, number[], number>("quantile", field, {
    keepsValues: true,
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

/** Format 1 stored the buckets alone. */
type Sketch = [buckets: Buckets, lowest: number, highest: number] | Buckets;

/**
 * The same to within 1% of the true value, and never outside the values' range, in about 115 counters for each power
 * of ten that they span.
 */
export function approxQuantile<E>(field: NumberField<E>, q: number, ...surplus: []): Aggregate<E, Sketch, number> {
  requireNoOptions(surplus, "approxQuantile");
  const rankIn = ranker(q);
  return overNumbers<E, Sketch, number>("approxQuantile", field, {
    createAccumulator: () => [{}, Infinity, -Infinity],
    add(sketch, value) {
      const [buckets, lowest, highest] = withRange(sketch);
      return [count(buckets, bucketOf(value), 1), Math.min(lowest, value), Math.max(highest, value)];
    },
    merge(a, b) {
      const [[buckets, lowest, highest], other] = [withRange(a), withRange(b)];
      for (const [bucket, values] of Object.entries(other[0])) count(buckets, Number(bucket), values);
      return [buckets, Math.min(lowest, other[1]), Math.max(highest, other[2])];
    },
    getResult: (sketch) => estimate(sketch, rankIn) as number,
  });
}

function withRange(sketch: Sketch): [Buckets, number, number] {
  return Array.isArray(sketch) ? (sketch as [Buckets, number, number]) : [sketch, -Infinity, Infinity];
}

function estimate(sketch: Sketch, rankIn: (values: number) => number): number | null {
  const [buckets, lowest, highest] = withRange(sketch);
  const ascending = Float64Array.from(Object.keys(buckets), Number).sort();
  const values = ascending.reduce((total, bucket) => total + buckets[bucket]!, 0);
  let rank = rankIn(values);
  if (rank === 1 && Number.isFinite(lowest)) return lowest;
  if (rank === values && Number.isFinite(highest)) return highest;
  for (const bucket of ascending) {
    rank -= buckets[bucket]!;
    if (rank <= 0) return Math.min(Math.max(middleOf(bucket), lowest), highest);
  }
  return null;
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
