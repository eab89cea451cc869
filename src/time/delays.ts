/** Each bucket is this much wider than the last, which bounds the error of a quantile. */
const GROWTH = 1.01;
const BUCKETS_PER_E = 1 / Math.log(GROWTH);
const bucketOf = (delayMs: number) => Math.ceil(Math.log(delayMs) * BUCKETS_PER_E) + 1;
/** By the delay, since a logarithm for each event is most of what a batch costs its coordinator. */
const SHORT_BUCKETS = Uint16Array.from({ length: 2048 }, (_, delayMs) => bucketOf(delayMs));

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
      const delayMs = largest - timestamp;
      const bucket = SHORT_BUCKETS[delayMs] ?? bucketOf(delayMs);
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
