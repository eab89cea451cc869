import type { Aggregate } from "../aggregates/aggregate.ts";
import { type NumberField, overNumbers } from "../aggregates/numeric.ts";
import { addToTotal, divideTotal, mergeTotals, type Total } from "../aggregates/total.ts";
import { DefinitionError, requireKnownOptions, show } from "../support/errors.ts";
import { labelOf } from "../support/field.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import { defineSeries, READING, type SeriesOptions } from "./define.ts";

export interface CounterOptions extends SeriesOptions {
  /** The count at which the counter shows 0 again, such as 65536 for 16 bits. A drop is then a wrap, not a restart. */
  wrapsAt?: number;
}

/** How much a counter rose since the last reading before the window. A drop is a restart from 0. */
export function increase<E>(field: NumberField<E>, options: CounterOptions = {}): Aggregate<E, unknown, number> {
  requireKnownOptions(options, "increase", ["maxGap", "wrapsAt"]);
  return overCounter("increase", field, options, (rise) => rise);
}

/** A counter's `increase` over the time between the readings that show it. It is null without two readings. */
export function rate<E>(
  field: NumberField<E>,
  options: CounterOptions & { per?: Duration } = {},
): Aggregate<E, unknown, number> {
  requireKnownOptions(options, "rate", ["maxGap", "wrapsAt", "per"]);
  const perMs = positiveMs(options.per ?? "1s", "per");
  return overCounter("rate", field, options, (rise, ms) => (ms > 0 ? (rise * perMs) / ms : null) as number);
}

function overCounter<E>(
  name: string,
  field: NumberField<E>,
  options: CounterOptions,
  give: (rise: number, spanMs: number) => number,
) {
  const { wrapsAt } = options;
  if (wrapsAt !== undefined && !(Number.isFinite(wrapsAt) && wrapsAt > 0)) {
    throw new DefinitionError(`wrapsAt must be a number above 0, such as 65536, not ${show(wrapsAt)}`);
  }
  return defineSeries<E, number, Total, number>(
    field,
    overNumbers<E, number | undefined, unknown>(name, field, READING),
    options,
    {
      holdsValue: false,
      stateDependsOn: { wrapsAt: wrapsAt ?? "none" },
      check(value) {
        if (wrapsAt === undefined || (value >= 0 && value < wrapsAt)) return;
        throw new Error(
          `${labelOf(field, "the value")} is ${value}, but a counter that wraps at ${wrapsAt} shows 0 or more, and less than that`,
        );
      },
      createTally: () => 0,
      addStretch(rise, from, to, _ms, sign) {
        const total = addToTotal(rise, sign * to);
        if (to >= from) return addToTotal(total, -sign * from);
        return wrapsAt === undefined ? total : addToTotal(addToTotal(total, sign * wrapsAt), -sign * from);
      },
      merge: mergeTotals,
      getResult: (rise, spanMs) => give(divideTotal(rise, 1), spanMs),
    },
  );
}
