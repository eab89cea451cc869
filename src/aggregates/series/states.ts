import { requireKnownOptions, show } from "../../support/errors.ts";
import { type Field, labelOf } from "../../support/field.ts";
import { LIMITS } from "../../support/limits.ts";
import { partitionPoint } from "../../support/sorted.ts";
import type { Aggregate } from "../aggregate.ts";
import { overTexts } from "../values.ts";
import { defineSeries, READING, type SeriesOptions } from "./series.ts";

/** In order of state, and none with 0. A list is several times quicker to store than a Map. */
type Durations = [state: string, ms: number][];

/** For each state that a field was in, how many milliseconds that lasted: `{ on: 20000, off: 40000 }`. */
export function durationIn<E>(
  field: Field<E>,
  options: SeriesOptions = {},
): Aggregate<E, unknown, Record<string, number>> {
  requireKnownOptions(options, "durationIn", ["maxGap"]);
  const reader = overTexts<E, string | undefined, unknown>("durationIn", field, READING);
  return defineSeries<E, string, Durations, Record<string, number>>(reader, options, {
    holdsValue: true,
    check(state) {
      if (state.length <= LIMITS.keyChars) return;
      throw new Error(
        `${labelOf(field, "the state")} is ${show(state)}, past durationIn's limit of ${LIMITS.keyChars} characters`,
      );
    },
    createTally: () => [],
    addStretch: (durations, from, _to, ms, sign) => lengthen(durations, from, sign * ms),
    merge: (a, b) => b.reduce((durations, [state, ms]) => lengthen(durations, state, ms), a),
    getResult: (durations) => Object.fromEntries(durations),
  });
}

function lengthen(durations: Durations, state: string, ms: number): Durations {
  const index = partitionPoint(durations.length, (at) => durations[at]![0] < state);
  if (durations[index]?.[0] !== state) durations.splice(index, 0, [state, 0]);
  durations[index]![1] += ms;
  if (durations[index]![1] === 0) durations.splice(index, 1);
  return durations;
}
