/** Each bucket is this much wider than the last, which bounds the error of a quantile. */
const GROWTH = 1.01;
const BUCKETS_PER_E = 1 / Math.log(GROWTH);
/** The buckets of short delays, each filled in when that delay first occurs, to spare a logarithm for every event. */
const knownBuckets = new Uint16Array(2048);

/** How far events arrive behind the newest before them: counts by bucket, where bucket 0 is "in order". */
export type DelaySketch = Record<number, number>;

/** Counts each timestamp against the largest before it, and returns the new largest. */
export function recordDelays(sketch: DelaySketch, newest: number, timestamps: ArrayLike<number>): number {
  let largest = newest;
  let inOrder = 0;
  for (let index = 0; index < timestamps.length; index++) {
    const timestamp = timestamps[index]!;
    if (timestamp >= largest) {
      largest = timestamp;
      inOrder++;
    } else {
      const bucket = bucketOf(largest - timestamp);
      sketch[bucket] = (sketch[bucket] ?? 0) + 1;
    }
  }
  if (inOrder > 0) sketch[0] = (sketch[0] ?? 0) + inOrder;
  return largest;
}

/** The sketches together, as ascending pairs of a delay and the number of events from the pair before up to it. */
export function delayHistogram(sketches: readonly DelaySketch[]): [delayMs: number, count: number][] {
  const counts = new Map<number, number>();
  for (const [bucket, count] of sketches.flatMap((sketch) => Object.entries(sketch))) {
    const delayMs = bucket === "0" ? 0 : Math.floor(GROWTH ** (Number(bucket) - 1));
    counts.set(delayMs, (counts.get(delayMs) ?? 0) + count);
  }
  return [...counts].sort(([a], [b]) => a - b);
}

function bucketOf(delayMs: number): number {
  const known = knownBuckets[delayMs];
  if (known) return known;
  const bucket = Math.ceil(Math.log(delayMs) * BUCKETS_PER_E) + 1;
  if (known === 0) knownBuckets[delayMs] = bucket;
  return bucket;
}
