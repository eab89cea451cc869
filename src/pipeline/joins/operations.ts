import { DefinitionError, requireFunction, requireOneOf, requireWholeNumber, show } from "../../support/errors.ts";
import { LIMITS, LimitError } from "../../support/limits.ts";
import { type Duration, toMs } from "../../time/duration.ts";
import type { WindowEvents, WindowFunction } from "../functions.ts";
import type { IntervalJoining } from "../plan.ts";
import { LazyArray } from "../window-events.ts";
import type { CoGroupFunction, IntervalJoinOptions } from "./options.ts";

/** What the function of a window with two sides gets. */
type Sides = [lefts: StoredSide, rights: StoredSide];
type StoredSide = WindowEvents<never> & { chars: number };

/** About what a result takes beside its key and its events. */
const RESULT_CHARS = 120;

export function intervalJoiningOf<Other>(pipeline: string, options: IntervalJoinOptions<Other>): IntervalJoining {
  const { between, unmatched, maxPairs = LIMITS.pairsPerEvent } = options;
  const mistake = (message: string) => new DefinitionError(`pipeline "${pipeline}": ${message}`);
  if (!Array.isArray(between) || between.length !== 2) {
    throw mistake(`between takes two durations, such as [0, "1h"] or ["-5m", "5m"], not ${show(between)}`);
  }
  const [leastMs, mostMs] = between.map((bound: Duration) => toMs(bound, "between")) as [number, number];
  if (leastMs > mostMs) throw mistake(`no time lies between ${leastMs} and ${mostMs} ms; put the lower bound first`);
  if (unmatched !== undefined) requireOneOf(unmatched, "unmatched", ["left", "right", "both"]);
  return {
    ...{ type: "intervalJoin", kind: `intervalJoin(${leastMs} to ${mostMs} ms)`, leastMs, mostMs },
    emitsUnmatched: [unmatched === "left" || unmatched === "both", unmatched === "right" || unmatched === "both"],
    maxPairs: requireWholeNumber(maxPairs, "maxPairs", 1, LIMITS.pairsPerBatch),
  };
}

export function overBothSides(coGroup: CoGroupFunction<never, never, unknown>): WindowFunction<Sides, unknown> {
  requireFunction(coGroup, "the last argument of coGroup");
  return (sides, context) => {
    const lefts = new LazyArray(sides[0]);
    const rights = new LazyArray(sides[1]);
    const value = coGroup(lefts.open(), rights.open(), context);
    if (value !== undefined) context.emit(value);
    lefts.close();
    rights.close();
  };
}

/** Emits every pair of a window, with the left side in the outer loop. */
export const crossProduct: WindowFunction<Sides, unknown> = ([lefts, rights], { key, emit }) => {
  const pairs = lefts.length * rights.length;
  if (pairs > LIMITS.pairsPerWindow) {
    throw new LimitError(
      `the window would give ${pairs} pairs, past the limit of ${LIMITS.pairsPerWindow}; join on a finer key, or use coGroup`,
    );
  }
  if (pairs === 0) return;
  const chars = lefts.chars * rights.length + rights.chars * lefts.length + pairs * (RESULT_CHARS + key.length);
  if (chars > LIMITS.burstChars) {
    throw new LimitError(
      `the window's ${pairs} pairs would pass the limit of ${LIMITS.burstChars} characters; join on a finer key, or use coGroup`,
    );
  }
  const inner = rights.chars <= LIMITS.eventChars ? [...rights] : rights;
  for (const left of lefts) for (const right of inner) emit({ left, right });
};
