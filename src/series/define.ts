import type { Aggregate } from "../aggregates/aggregate.ts";
import { UNMEASURED, withMeasuredForm } from "../aggregates/measured.ts";
import { markAsSeries, type SeriesRule } from "../aggregates/series.ts";
import { OWN_OPERATORS } from "../engine/own-operators.ts";
import { mayOnlyFall } from "../support/dependencies.ts";
import type { Field } from "../support/field.ts";
import { withValueForm } from "../support/value-form.ts";
import { type Duration, limitMs } from "../time/duration.ts";
import { SeriesOperator } from "./series-operator.ts";

export interface SeriesOptions {
  /** A reading is carried into a window that starts at most this much later. The default is 30 days. */
  maxGap?: Duration;
}

/** Makes `overNumbers` or `overTexts` into a reader: `add` returns the event's value, and nothing if it has none. */
export const READING = {
  createAccumulator: () => undefined,
  add: <Value>(_none: Value | undefined, value: Value): Value | undefined => value,
  merge: () => undefined,
  getResult: () => undefined,
};

const UNSTAMPED = { timestamp: 0, arrival: 0 };

/** The aggregate that stands for a series in a definition. The engine replaces it with one that sees the key's readings. */
export function defineSeries<E, Value, Tally, Result>(
  field: Field<E>,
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
  const { measured } = rule;
  const measure = (event: unknown) => {
    const value = read(event);
    return measured && value !== undefined ? (measured.numberOf(value) ?? UNMEASURED) : (value as number | undefined);
  };
  withValueForm(measure, field, (value) => measure({ [field as string]: value }));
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
  markAsSeries(aggregate, { kind: reader.kind!, rule, maxGapMs, read, measure });
  OWN_OPERATORS.series.set(rule, (parts) => new SeriesOperator(parts));
  return withMeasuredForm(aggregate, { measures: [measure], add: refuse });
}
