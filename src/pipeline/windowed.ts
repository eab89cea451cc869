import {
  type Aggregate,
  type AggregateRecord,
  type OneAggregate,
  type ResultsOf,
  toAggregate,
} from "../aggregates/aggregate.ts";
import { folding, reducing } from "../aggregates/folds.ts";
import { DefinitionError, requireFunction, requireNoOptions, requireOneOf } from "../support/errors.ts";
import { type Duration, nonNegativeMs, positiveMs } from "../time/duration.ts";
import { requireEvictor, requireTrigger } from "../windows/checks.ts";
import type { Evictor } from "../windows/evictors.ts";
import type { Trigger } from "../windows/trigger.ts";
import { completePlan } from "./complete.ts";
import type { EventsContext, WindowFunction } from "./functions.ts";
import { requireWorkableInOrder } from "./order-checks.ts";
import { Pipeline } from "./pipeline.ts";
import type { Draft, Plan, Windowing } from "./plan.ts";
import { overTimedArray } from "./window-events.ts";

/** Events in windows, waiting for the function that gives each window its value. */
export class WindowedStream<E, Input = E> {
  readonly #draft: Draft;
  readonly #windowing: Windowing;

  constructor(draft: Draft, windowing: Windowing) {
    this.#draft = draft;
    this.#windowing = windowing;
  }

  /** Ends a window join or a coGroup, whose function gets the stored events of each side. */
  static withSides<Value, E, Input>(
    windows: WindowedStream<E, Input>,
    process: WindowFunction<never, unknown>,
  ): Pipeline<Value, E, Input> {
    return windows.#with({ hasSides: true }).#finish(undefined, process);
  }

  /** Decides when windows fire, in place of the firing at their end. */
  trigger(trigger: Trigger<E>, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "trigger");
    requireTrigger(trigger, `pipeline "${this.#draft.name}": trigger`);
    return this.#with({ trigger });
  }

  /** Removes events when a window fires. The window then keeps its events, whatever its function. */
  evictor(evictor: Evictor<E>, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "evictor");
    requireEvictor(evictor, `pipeline "${this.#draft.name}": evictor`);
    return this.#with({ evictor });
  }

  /** Keeps a window for this long after it closes, so that late events still count. */
  allowedLateness(lateness: Duration, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "allowedLateness");
    return this.#with({ latenessMs: nonNegativeMs(lateness, "allowedLateness") });
  }

  /** `"updates"`, the default, emits at the window's end and for each late event; `"final"` once, when lateness runs out. */
  emit(mode: "updates" | "final", ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "emit");
    return this.#with({ emit: requireOneOf(mode, "emit", ["updates", "final"]) });
  }

  /** Gives a key's empty windows the value of an empty accumulator, if they start less than `span` after an event. */
  fillEmpty(span: Duration, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "fillEmpty");
    return this.#with({ fillEmptyMs: positiveMs(span, "fillEmpty") });
  }

  /** One aggregate, or a record of them, and optionally a function that sees the result and its window. */
  aggregate<A, R>(aggregate: OneAggregate<E, A, R>): Pipeline<R, E, Input>;
  aggregate<A, R, Value>(
    aggregate: OneAggregate<E, A, R>,
    process: WindowFunction<R, Value>,
  ): Pipeline<Value, E, Input>;
  aggregate<Members extends AggregateRecord<E>>(record: Members): Pipeline<ResultsOf<Members>, E, Input>;
  aggregate<Members extends AggregateRecord<E>, Value>(
    record: Members,
    process: WindowFunction<ResultsOf<Members>, Value>,
  ): Pipeline<Value, E, Input>;
  aggregate(
    given: Aggregate<E> | AggregateRecord<E>,
    process?: WindowFunction<never, unknown>,
  ): Pipeline<unknown, E, Input> {
    return this.#finish(toAggregate(given), process);
  }

  /** Combines events two at a time into one. */
  reduce(reduce: (a: E, b: E) => E): Pipeline<E, E, Input>;
  reduce<Value>(reduce: (a: E, b: E) => E, process: WindowFunction<E, Value>): Pipeline<Value, E, Input>;
  reduce(reduce: (a: E, b: E) => E, process?: WindowFunction<E, unknown>): Pipeline<unknown, E, Input> {
    return this.#finish(reducing(reduce), process);
  }

  /** Folds events into a copy of `initial`. Sessions cannot use it, since two folds cannot merge. */
  fold<Value>(initial: Value, fold: (sofar: Value, event: E) => Value, ...surplus: []): Pipeline<Value, E, Input> {
    requireNoOptions(surplus, "fold");
    return this.#finish(folding(initial, fold));
  }

  /**
   * Keeps every event, and hands them all to `process` when the window fires, in order of arrival. `length` and
   * `for…of` read from storage as they go, so there may be millions; any other use of the array loads them all.
   */
  process<Value>(process: WindowFunction<E[], Value, EventsContext>, ...surplus: []): Pipeline<Value, E, Input> {
    requireNoOptions(surplus, "process");
    requireFunction(process, "a window's function");
    return this.#finish(undefined, overTimedArray(process));
  }

  /** Flink's older name for `process`. */
  apply<Value>(apply: WindowFunction<E[], Value, EventsContext>, ...surplus: []): Pipeline<Value, E, Input> {
    requireNoOptions(surplus, "apply");
    return this.process(apply);
  }

  #with(change: Partial<Windowing>): WindowedStream<E, Input> {
    return new WindowedStream(this.#draft, { ...this.#windowing, ...change });
  }

  #finish<Value>(aggregate?: Aggregate<E>, process?: WindowFunction<never, unknown>): Pipeline<Value, E, Input> {
    if (process !== undefined) requireFunction(process, "the function after an aggregate");
    const read = [...(aggregate?.fields ?? []), ...(this.#windowing.assigner.zoning?.fields ?? [])];
    const draft = { ...this.#draft, fields: [...this.#draft.fields, ...read] };
    const plan = completePlan(draft, { ...this.#windowing, aggregate, process } as Windowing);
    requireTriggerCanFire(plan, this.#windowing);
    requireWorkableInOrder(plan);
    return new Pipeline(plan);
  }
}

/** Such a trigger would never fire, and its windows would be thrown away unseen. */
function requireTriggerCanFire({ name, time }: Plan, { assigner, trigger }: Windowing): void {
  const mistake = (cause: string) =>
    new DefinitionError(`pipeline "${name}": ${trigger?.kind ?? "this trigger"} would never fire, as ${cause}`);
  if (trigger?.needs === "watermark" && time.domain === "processing") {
    throw mistake("processing time has no watermark; use .eventTime(…), or a trigger on the wall clock");
  }
  if (trigger?.needs === "windowEnd" && assigner.isGlobal) {
    throw mistake("a global window has no end; use continuousProcessingTimeTrigger or timeoutTrigger");
  }
}
