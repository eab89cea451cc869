import type { Columns } from "../aggregates/named-measurements.ts";
import { START_OF_TIME } from "../time/clock.ts";
import type { DelaySketch } from "../time/delays.ts";
import type { Pauses } from "../time/pauses.ts";
import type { Culprit } from "./culprits.ts";
import type { WHOLE } from "./deferred/whole-batches.ts";
import type { VisitTimes } from "./intake/waiting-events.ts";
import type { KeyFailure } from "./key-clock.ts";
import { type Counts, emptyCounts } from "./output.ts";

/** What keys' places in the order of timers depend on. */
interface Filing {
  /** The allowed lateness that keys last ran under. */
  latenessMs?: number;
  /** The settings by which every key is filed. Absent if they are not known. */
  filedBy?: string;
  /** A pass over the keys that is under way: its settings, and its place in the table. */
  refiling?: [filedBy: string, from: number];
}

export interface DeferredMemo {
  columns: Columns | typeof WHOLE;
  /** The clocks that the first of them met. */
  times: VisitTimes;
  /** The earliest timestamp. Whole events before it have been fed, though the appendix may still have them. */
  earliest?: number;
  /** What their rule says of the earliest. */
  dueAt: number;
  neededFrom: number;
}

/** What the engine keeps beside its tables. */
export interface EngineMemo extends Filing {
  watermark: number;
  /** The furthest that the watermark less the allowed lateness has been, which a deploy could otherwise take back. */
  expiredThrough?: number;
  /** The watermark has risen, and timers behind it have yet to run. */
  firing: boolean;
  arrivals: number;
  /** In processing time: windows before this have fired, so no event is dated earlier, though the clock may go back. */
  firedUntil?: number;
  pauses?: Pauses;
  counts: Counts;
  /** Filled only where each key has its own watermark. */
  delays: DelaySketch;
  generatorFailure?: KeyFailure;
  /** Some events of the last batch had to wait. This is what has come of them so far. */
  waited?: { late: number; setAside: number; culprit?: Culprit };
  /** Set while events are deferred. */
  deferred?: DeferredMemo;
}

export function emptyEngineMemo(): EngineMemo {
  return { watermark: START_OF_TIME, firing: false, arrivals: 0, counts: emptyCounts(), delays: {} };
}
