import type { Aggregate } from "../aggregates/aggregate.ts";
import { type NumberField, overNumbers } from "../aggregates/numeric.ts";
import { addProductToTotal, divideTotal, mergeTotals, type Total } from "../aggregates/total.ts";
import { requireKnownOptions } from "../support/errors.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import { defineSeries, READING, type SeriesOptions } from "./define.ts";

/** Each value times how long it held, in seconds or `per`: `integral("kilowatts", { per: "1h" })` gives kWh. */
export function integral<E>(
  field: NumberField<E>,
  options: SeriesOptions & { per?: Duration } = {},
): Aggregate<E, unknown, number> {
  requireKnownOptions(options, "integral", ["maxGap", "per"]);
  const perMs = positiveMs(options.per ?? "1s", "per");
  return overLevel("integral", field, options, (area) => divideTotal(area, perMs));
}

/** The mean of a field, with each value weighted by how long it held. It is null where no value is known. */
export function timeWeightedMean<E>(field: NumberField<E>, options: SeriesOptions = {}): Aggregate<E, unknown, number> {
  requireKnownOptions(options, "timeWeightedMean", ["maxGap"]);
  return overLevel("timeWeightedMean", field, options, (area, ms) => (ms > 0 ? divideTotal(area, ms) : null) as number);
}

function overLevel<E>(
  name: string,
  field: NumberField<E>,
  options: SeriesOptions,
  getResult: (area: Total, spanMs: number) => number,
) {
  return defineSeries<E, number, Total, number>(
    field,
    overNumbers<E, number | undefined, unknown>(name, field, READING),
    options,
    {
      holdsValue: true,
      createTally: () => 0,
      addStretch: (area, from, _to, ms, sign) => addProductToTotal(area, from, sign * ms),
      merge: mergeTotals,
      getResult,
    },
  );
}
