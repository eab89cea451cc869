import type { FieldValues } from "../../support/conditions.ts";
import type { Json } from "../../support/json.ts";
import type { Duration } from "../../time/duration.ts";
import type { Assigner } from "../../windows/assigners.ts";
import type { Trigger } from "../../windows/trigger.ts";
import type { KeyedContext, KeyedProcess, WindowContext } from "../functions.ts";
import type { FromOptions } from "../inputs/inputs.ts";
import type { Result } from "../items.ts";
import type { KeyField } from "../keys.ts";
import type { Pipeline } from "../pipeline.ts";

/** What a pipeline gets of an input: a shared input's events, or another pipeline's results. */
export type EventOf<P> = P extends { readonly sharedEvent: infer E }
  ? E
  : P extends Pipeline<infer Value, unknown>
    ? Result<Json<Value>>
    : never;

/** The value of a join's result. */
export interface Pair<Left, Right> {
  left: Left;
  right: Right;
}

export interface JoinOptions<Other> extends FromOptions {
  /** The other side's key. */
  on: KeyField<Other>;
  /** Keeps only some of the other side's events, as `filter` does for this side. */
  where?: ((event: Other) => unknown) | FieldValues<Other>;
}

export interface WindowJoinOptions<E, Other> extends JoinOptions<Other> {
  /** It gets the events of both sides, and so does a trigger. */
  window: Assigner<E | Other>;
  trigger?: Trigger<E | Other>;
  allowedLateness?: Duration;
  emit?: "updates" | "final";
}

export type Unmatched = "left" | "right" | "both";

export interface IntervalJoinOptions<Other, Alone extends Unmatched = Unmatched> extends JoinOptions<Other> {
  /** How long after this side's event the other's may be dated, ends included. Either may be negative, as in `"-5m"`. */
  between: readonly [least: Duration, most: Duration];
  /** Whose events are also results if they never pair, with null for the partner. */
  unmatched?: Alone;
  /** An event that would pair with more goes to `rejected`. The default is 1,000. */
  maxPairs?: number;
}

/** An unmatched event of one side has null for the other. */
export type IntervalPair<E, Other, Alone> =
  | Pair<E, Other>
  | (Alone extends "left" | "both" ? Pair<E, null> : never)
  | (Alone extends "right" | "both" ? Pair<null, Other> : never);

/** Turns a window's events of both sides into its result. Either list may be empty. Returning nothing emits nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that only calls `emit` must fit.
export type CoGroupFunction<E, Other, Value> = (lefts: E[], rights: Other[], context: WindowContext) => Value | void;

/** Handles the events of two inputs as they come, with one state and one set of timers for each key. */
export interface CoProcess<E = unknown, Other = unknown, Value = unknown> extends KeyedProcess<E, Value> {
  onOther(event: Other, context: KeyedContext<Value>): void;
}
