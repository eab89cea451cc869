import { BuiltIns } from "../support/built-ins.ts";
import type { Dependencies } from "../support/dependencies.ts";
import { DefinitionError } from "../support/errors.ts";
import type { Aggregate } from "./aggregate.ts";

/** A series' arithmetic. A stretch is the time between two neighbouring readings, and a tally adds stretches up. */
export interface SeriesRule<Value = unknown, Tally = unknown, Result = unknown> {
  /** Whether a value lasts until the next reading, so that a window is covered from its start to its end. */
  readonly holdsValue: boolean;
  /** Throws for a value that the series cannot take. */
  check?(value: Value): void;
  readonly stateDependsOn?: Dependencies;
  /** For a value that is no number: its measurement, if it has one, and the way back. */
  readonly measured?: { numberOf(value: Value): number | undefined; from(measurement: number): Value };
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
  /** The same as a number, which the edge sends beside the event so that a shard need not decode that. */
  measure(event: unknown): number | undefined;
}

const known = new BuiltIns<Aggregate<never>, Series>();

export function markAsSeries(aggregate: Aggregate<never>, series: Series): void {
  known.mark(aggregate, series);
}

export function seriesOf(aggregate: Aggregate): Series | undefined {
  const series = known.factsOf(aggregate, "add");
  if (!series || !known.isChangedCopy(aggregate, "getResult")) return series;
  throw new DefinitionError(
    `a copy of ${aggregate.kind} cannot change getResult; give .aggregate a function as its second argument`,
  );
}

/** The series among an aggregate and its members. */
export function seriesIn(aggregate: Aggregate | undefined): Series[] {
  if (aggregate?.members) return Object.values(aggregate.members).flatMap(seriesIn);
  const series = aggregate && seriesOf(aggregate);
  return series ? [series] : [];
}
