import { BuiltIns } from "../support/built-ins.ts";

/** The members of an aggregate that its measured form stands for, or relies on. */
type Hooks = { add: object; check?: unknown; merge?: unknown; createAccumulator?: unknown };

/** In place of the measurement of a value that no number stands for, and which must be read from its event. */
export const UNMEASURED = Number.POSITIVE_INFINITY;

/** Numbers that were read from an event at the edge. NaN is a missing value. */
export interface Measurements {
  measurement(index: number): number;
  /** Only for a value that is `UNMEASURED`. */
  readonly event: unknown;
}

/** The same, for an aggregate that keeps some events. */
export interface MeasuredEvent extends Measurements {
  readonly timestamp: number;
  readonly arrival: number;
  takeEvent(): unknown;
}

/** An aggregate that goes by some numbers of each event. The edge reads them, and a shard decodes only what is kept. */
export interface Measured<Accumulator = unknown> {
  /** Each throws as the aggregate's `check` would. */
  readonly measures: readonly ((event: never) => number | undefined)[];
  /** Set if `add` must get a `MeasuredEvent`. A record leaves it to its members to say. */
  readonly keepsEvents?: boolean;
  /** Set if the accumulator grows with every value, so that an event may pass its limit and be rejected whole. */
  readonly keepsValues?: boolean;
  /** Set if the accumulator is a few numbers, no order of merging changes the result, and `merge` only reads its second. */
  readonly isExact?: boolean;
  /** Its own measurements start at `first`. */
  add(accumulator: Accumulator, from: Measurements, first: number): Accumulator;
}

const forms = new BuiltIns<Hooks, Measured>();

export function withMeasuredForm<A extends Hooks>(aggregate: A, form: Measured | undefined): A {
  return form ? forms.mark(aggregate, form) : aggregate;
}

/** Nothing for a copy that has changed how it takes an event, or one of the further members that must be `kept`. */
export function measuredFormOf(aggregate: Hooks | undefined, ...kept: (keyof Hooks)[]): Measured | undefined {
  return forms.factsOf(aggregate, "add", "check", ...kept);
}

/** The form of the built-in aggregate that this one is, or is a copy of. */
export function originalFormOf(aggregate: Hooks): Measured | undefined {
  return forms.factsOf(aggregate);
}

/** The form of a record of aggregates, if every member has one. */
export function measuredTogether(members: readonly Hooks[]): Measured<unknown[]> | undefined {
  const parts = members.flatMap((member) => measuredFormOf(member) ?? []);
  if (parts.length < members.length) return undefined;
  return {
    measures: parts.flatMap(({ measures }) => measures),
    isExact: parts.every(({ isExact }) => isExact),
    add(accumulators, from, first) {
      for (let index = 0, at = first; index < parts.length; at += parts[index++]!.measures.length) {
        accumulators[index] = parts[index]!.add(accumulators[index], from, at);
      }
      return accumulators;
    },
  };
}
