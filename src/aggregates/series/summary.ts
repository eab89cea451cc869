import type { SeriesRule } from "./series.ts";

export type Reading = [time: number, value: unknown];

/** A run of readings with none left out: its two ends, and the tally of the stretches between. Null has no reading. */
export type Summary = Run | null;
type Run = [first: Reading, last: Reading, tally: unknown];

/** A key's readings, as they were before the one that is being added. */
export interface Neighbours {
  before(time: number): Reading | undefined;
  /** The first at or after `time`. */
  from(time: number): Reading | undefined;
}

/** Adds a reading that lies within the run or next to it. It replaces one of the same time. It may change `summary`. */
export function addReading(rule: SeriesRule, summary: Summary, reading: Reading, others: Neighbours): Run {
  if (!summary) return runOf(rule, reading);
  const [[firstTime], [lastTime]] = summary;
  const [time] = reading;
  if (time > lastTime) return extend(rule, summary, reading);
  const previous = time > firstTime ? others.before(time) : undefined;
  const next = time < lastTime ? others.from(time + 1) : undefined;
  const replaced = time >= firstTime ? others.from(time) : undefined;
  if (replaced?.[0] === time) {
    tallyStretch(rule, summary, previous, replaced, -1);
    tallyStretch(rule, summary, replaced, next, -1);
  } else tallyStretch(rule, summary, previous, next, -1);
  tallyStretch(rule, summary, previous, reading, 1);
  tallyStretch(rule, summary, reading, time < firstTime ? summary[0] : next, 1);
  if (time <= firstTime) summary[0] = reading;
  if (time === lastTime) summary[1] = reading;
  return summary;
}

/** Joins two runs that have no reading between them. It may change the earlier. */
export function mergeSummaries(rule: SeriesRule, a: Summary, b: Summary): Summary {
  if (!a || !b) return a ?? b;
  const [earlier, later] = a[0][0] <= b[0][0] ? [a, b] : [b, a];
  extend(rule, earlier, later[0]);
  return [earlier[0], later[1], rule.merge(earlier[2], later[2])];
}

/** The result of a window from `start`, whose last value holds `until`. It may change `summary`. */
export function resultOf(
  rule: SeriesRule,
  summary: Summary,
  carried: Reading | undefined,
  start: number,
  until: number,
): unknown {
  const opening = carried ? runOf(rule, rule.holdsValue ? [start, carried[1]] : carried) : null;
  const run = mergeSummaries(rule, opening, summary);
  if (!run) return rule.getResult(rule.createTally(), 0);
  const [lastTime, lastValue] = run[1];
  if (rule.holdsValue && until > lastTime) extend(rule, run, [until, lastValue]);
  return rule.getResult(run[2], run[1][0] - run[0][0]);
}

function runOf(rule: SeriesRule, reading: Reading): Run {
  return [reading, reading, rule.createTally()];
}

function extend(rule: SeriesRule, run: Run, reading: Reading): Run {
  tallyStretch(rule, run, run[1], reading, 1);
  run[1] = reading;
  return run;
}

function tallyStretch(rule: SeriesRule, run: Run, from: Reading | undefined, to: Reading | undefined, sign: 1 | -1) {
  if (from && to) run[2] = rule.addStretch(run[2], from[1], to[1], to[0] - from[0], sign);
}
