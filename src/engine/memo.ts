import { START_OF_TIME } from "../time/clock.ts";
import type { DelaySketch } from "../time/delays.ts";
import type { Culprit } from "./culprits.ts";
import type { KeyFailure } from "./key-clock.ts";
import { type Counts, emptyCounts } from "./output.ts";

/** What the engine keeps beside its tables. */
export interface EngineMemo {
  watermark: number;
  /** The furthest that the watermark less the allowed lateness has been, which a deploy could otherwise take back. */
  expiredThrough?: number;
  /** The watermark has risen, and timers behind it have yet to run. */
  firing: boolean;
  arrivals: number;
  counts: Counts;
  /** Filled only where each key has its own watermark. */
  delays: DelaySketch;
  generatorFailure?: KeyFailure;
  /** Some events of the last batch had to wait. This is what has come of them so far. */
  waited?: { late: number; setAside: number; culprit?: Culprit };
}

export function emptyEngineMemo(): EngineMemo {
  return { watermark: START_OF_TIME, firing: false, arrivals: 0, counts: emptyCounts(), delays: {} };
}
