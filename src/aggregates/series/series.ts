import { type Dependencies, mayOnlyFall } from "../../support/dependencies.ts";
import { DefinitionError } from "../../support/errors.ts";
import { type Duration, limitMs } from "../../time/duration.ts";
import type { Aggregate } from "../aggregate.ts";
import { measuredFormOf, withMeasuredForm } from "../measured.ts";

export interface SeriesOptions {
  /** A reading is carried into a window that starts at most this much later. The default is 30 days. */
  maxGap?: Duration;
}

/** A series' arithmetic. A stretch is the time between two neighbouring readings, and a tally adds stretches up. */
export interface SeriesRule<Value = unknown, Tally = unknown, Result = unknown> {
  /** Whether a value lasts until the next reading, so that a window is covered from its start to its end. */
  readonly holdsValue: boolean;
  /** Throws for a value that the series cannot take. */
  check?(value: Value): void;
  readonly stateDependsOn?: Dependencies;
  createTally(): Tally;
  /** A `sign` of -1 takes the stretch back, exactly. It may change `tally`. */
  addStretch(tally: Tally, from: Value, to: Value, ms: number, sign: 1 | -1): Tally;
  /** It may change `a`, and leaves `b` as it is. */
  merge(a: Tally, b: Tally): Tally;
  getResult(tally: Tally, spanMs: number): Result;
}

/** An aggregate whose result depends on the order of a key's readings, and on the reading before the window. */
export interface Series {
  readonly kind: string;
  readonly rule: SeriesRule;
  readonly maxGapMs: number;
  /** The event's reading, if it has one. */
  read(event: unknown): unknown;
}

/** Makes `overNumbers` or `overTexts` into a reader: `add` returns the event's value, and nothing if it has none. */
export const READING = {
  createAccumulator: () => undefined,
  add: <Value>(_none: Value | undefined, value: Value): Value | undefined => value,
  merge: () => undefined,
  getResult: () => undefined,
};

const UNSTAMPED = { timestamp: 0, arrival: 0 };

/** By the `add` function, which a copy made by spreading shares. */
const known = new WeakMap<object, Series & { original: Aggregate<never> }>();

/** The aggregate that stands for a series in a definition. The engine replaces it with one that sees the key's readings. */
export function defineSeries<E, Value, Tally, Result>(
  reader: Aggregate<E, Value | undefined>,
  { maxGap = "30d" }: SeriesOptions,
  rule: SeriesRule<Value, Tally, Result>,
): Aggregate<E, unknown, Result> {
  const maxGapMs = limitMs(maxGap, "maxGap");
  const read = (event: unknown) => {
    const value = reader.add(undefined, event as E, UNSTAMPED);
    if (value !== undefined) rule.check?.(value);
    return value;
  };
  const refuse = (): never => {
    throw new Error(`${reader.kind} needs its key's other readings; give it to .aggregate itself, or in a record`);
  };
  const aggregate: Aggregate<E, unknown, Result> = {
    ...reader,
    stateDependsOn: { ...rule.stateDependsOn, [mayOnlyFall("maxGap")]: maxGapMs },
    check: read,
    add: refuse,
    merge: refuse,
    getResult: refuse,
  };
  known.set(refuse, { kind: reader.kind!, rule, maxGapMs, read, original: aggregate });
  return withMeasuredForm(
    aggregate,
    measuredFormOf(reader) && { measures: [read as (event: never) => number], add: refuse },
  );
}

export function seriesOf(aggregate: Aggregate): Series | undefined {
  const series = known.get(aggregate.add);
  if (!series || series.original.getResult === aggregate.getResult) return series;
  throw new DefinitionError(
    `a copy of ${aggregate.kind} cannot change getResult; give .aggregate a function as its second argument`,
  );
}

/** The series among an aggregate and its members. */
export function seriesIn(aggregate: Aggregate | undefined): Aggregate[] {
  if (aggregate?.members) return Object.values(aggregate.members).flatMap(seriesIn);
  return aggregate && seriesOf(aggregate) ? [aggregate] : [];
}
