import type { SeriesRule } from "../aggregates/series.ts";

export type Reading = [time: number, value: unknown];

/** A run of readings with none left out: its two ends, and the tally of the stretches between. Null has no reading. */
export type Summary = Run | null;
type Run = [firstTime: number, firstValue: unknown, spanMs: number, lastValue: unknown, tally: unknown];

const FIRST_TIME = 0;
const FIRST_VALUE = 1;
const SPAN_MS = 2;
const LAST_VALUE = 3;
const TALLY = 4;

/** A key's readings, as they were before the one that is being added. */
export interface Neighbours {
  before(time: number): Reading | undefined;
  /** The first at or after `time`. */
  from(time: number): Reading | undefined;
}

/** Adds a reading that lies within the run or next to it. It replaces one of the same time. It may change `run`. */
export function addReading(rule: SeriesRule, run: Summary, reading: Reading, others: Neighbours): Run {
  const time = reading[0];
  const value = reading[1];
  if (!run) return runOf(rule, time, value);
  const firstTime = run[FIRST_TIME];
  const lastTime = firstTime + run[SPAN_MS];
  if (time > lastTime) return extend(rule, run, time, value);
  if (time < firstTime) return join(rule, runOf(rule, time, value), run);
  const previous = time > firstTime ? others.before(time) : undefined;
  let next = others.from(time);
  if (!next || next[0] > lastTime || (time > firstTime && !(previous && previous[0] >= firstTime))) {
    throw new Error(
      "the readings round this one are gone, since a deploy removed their series and another put it back",
    );
  }
  if (next[0] === time) {
    const replaced = next;
    next = time < lastTime ? others.from(time + 1) : undefined;
    tallyStretch(rule, run, previous, replaced, -1);
    tallyStretch(rule, run, replaced, next, -1);
  } else tallyStretch(rule, run, previous, next, -1);
  tallyStretch(rule, run, previous, reading, 1);
  tallyStretch(rule, run, reading, next, 1);
  if (time === firstTime) run[FIRST_VALUE] = value;
  if (time === lastTime) run[LAST_VALUE] = value;
  return run;
}

/** Joins two runs that have no reading between them. It may change the earlier. */
export function mergeSummaries(rule: SeriesRule, a: Summary, b: Summary): Summary {
  if (!a || !b) return a ?? b;
  return a[FIRST_TIME] <= b[FIRST_TIME] ? join(rule, a, b) : join(rule, b, a);
}

/** The result of a window from `start`, whose last value holds `until`. It may change `summary`. */
export function resultOf(
  rule: SeriesRule,
  summary: Summary,
  carried: Reading | undefined,
  start: number,
  until: number,
): unknown {
  const opening = carried ? runOf(rule, rule.holdsValue ? start : carried[0], carried[1]) : null;
  const run = mergeSummaries(rule, opening, summary);
  if (!run) return rule.getResult(rule.createTally(), 0);
  if (rule.holdsValue && until > run[FIRST_TIME] + run[SPAN_MS]) extend(rule, run, until, run[LAST_VALUE]);
  return rule.getResult(run[TALLY], run[SPAN_MS]);
}

function runOf(rule: SeriesRule, time: number, value: unknown): Run {
  return [time, value, 0, value, rule.createTally()];
}

function extend(rule: SeriesRule, run: Run, time: number, value: unknown): Run {
  const spanMs = time - run[FIRST_TIME];
  run[TALLY] = rule.addStretch(run[TALLY], run[LAST_VALUE], value, spanMs - run[SPAN_MS], 1);
  run[SPAN_MS] = spanMs;
  run[LAST_VALUE] = value;
  return run;
}

function join(rule: SeriesRule, earlier: Run, later: Run): Run {
  extend(rule, earlier, later[FIRST_TIME], later[FIRST_VALUE]);
  earlier[TALLY] = rule.merge(earlier[TALLY], later[TALLY]);
  earlier[SPAN_MS] += later[SPAN_MS];
  earlier[LAST_VALUE] = later[LAST_VALUE];
  return earlier;
}

function tallyStretch(rule: SeriesRule, run: Run, from: Reading | undefined, to: Reading | undefined, sign: 1 | -1) {
  if (from && to) run[TALLY] = rule.addStretch(run[TALLY], from[1], to[1], to[0] - from[0], sign);
}
