import type { Aggregate } from "../aggregates/aggregate.ts";
import { overTexts } from "../aggregates/values.ts";
import { requireKnownOptions, show } from "../support/errors.ts";
import { type Field, labelOf } from "../support/field.ts";
import { LIMITS } from "../support/limits.ts";
import { partitionPoint } from "../support/sorted.ts";
import { defineSeries, READING, type SeriesOptions } from "./define.ts";
import { numberOf, textOf } from "./short-text.ts";

/** In order of state. One whose time was taken back stays, with 0. Lists are several times quicker to store than a Map. */
type Durations = [states: string[], ms: number[]];

const FEW_STATES = 8;

/** For each state that a field was in, how many milliseconds that lasted: `{ on: 20000, off: 40000 }`. */
export function durationIn<E>(
  field: Field<E>,
  options: SeriesOptions = {},
): Aggregate<E, unknown, Record<string, number>> {
  requireKnownOptions(options, "durationIn", ["maxGap"]);
  const reader = overTexts<E, string | undefined, unknown>("durationIn", field, READING);
  return defineSeries<E, string, Durations, Record<string, number>>(field, reader, options, {
    holdsValue: true,
    measured: { numberOf, from: textOf },
    check(state) {
      if (state.length <= LIMITS.keyChars) return;
      throw new Error(
        `${labelOf(field, "the state")} is ${show(state)}, past durationIn's limit of ${LIMITS.keyChars} characters`,
      );
    },
    createTally: () => [[], []],
    addStretch: (durations, from, _to, ms, sign) => lengthen(durations, from, sign * ms),
    merge: (a, [states, ms]) => states.reduce((durations, state, at) => lengthen(durations, state, ms[at]!), a),
    getResult: ([states, ms]) => Object.fromEntries(states.flatMap((state, at) => (ms[at] ? [[state, ms[at]]] : []))),
  });
}

function lengthen(durations: Durations, state: string, ms: number): Durations {
  const states = durations[0];
  // Among a few, testing for equality is much quicker than comparing.
  const index = states.length <= FEW_STATES ? states.indexOf(state) : -1;
  durations[1][index >= 0 ? index : placeOf(durations, state)]! += ms;
  return durations;
}

/** It enters a state that is new. */
function placeOf([states, totals]: Durations, state: string): number {
  const index = partitionPoint(states.length, (at) => states[at]! < state);
  if (states[index] !== state) {
    states.splice(index, 0, state);
    totals.splice(index, 0, 0);
  }
  return index;
}
