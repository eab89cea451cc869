const KIB = 1024;
const MIB = 1024 * KIB;

/** An event or a timer would take a shard past one of the limits. */
export class LimitError extends Error {}

/** The limits that a sender or a pipeline's own code can meet. Text is measured in UTF-16 units. */
export const LIMITS = {
  bodyBytes: 16 * MIB,
  eventChars: MIB,
  nesting: 64,
  keyChars: KIB,
  /** Of a source's or a sender's id. */
  idChars: 128,
  /** On each side of the point, in a value of `sumDecimal`. */
  decimalDigits: 1000,
  windowsPerEvent: 10_000,
  /** Overlapping windows are cheaper when they share slices. */
  slicedWindowsPerEvent: 100_000,
  /** One accumulator, or one key's bookkeeping and user state. */
  stateChars: 16 * MIB,
  /** The raw events of one window. */
  windowChars: 1024 * MIB,
  /** The same with an evictor, which needs them all in memory. */
  evictedWindowChars: 16 * MIB,
  resultChars: 8 * MIB,
  /** Of an interval join: the default for one event, and the most for one key's events of a batch. */
  pairsPerEvent: 1000,
  pairsPerBatch: 1_000_000,
  pairsPerWindow: 100_000,
  /** The default for one key. */
  partialMatches: 10_000,
  /** What a window join or a pattern emits for one window or one event, which cannot come in slices. */
  burstChars: 16 * MIB,
  shards: 256,
  /** Of all the views of one input, which its coordinator calls at once. */
  viewShards: 512,
  /** Of an input's kept events, with what its views still lack. An object holds 10 GB. */
  keptBytes: 8192 * MIB,
  /** Pipelines in a row. Each costs two of the platform's 16 nested calls. */
  chainLength: 6,
} as const;
