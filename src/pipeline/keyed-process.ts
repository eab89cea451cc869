import { requireFunction, requireNoMisspeltMembers, requireNoOptions } from "../support/errors.ts";
import { completePlan } from "./complete.ts";
import type { KeyedProcess } from "./functions.ts";
import type { CoProcess } from "./joins/options.ts";
import { Pipeline } from "./pipeline.ts";
import type { Draft, Processing } from "./plan.ts";

/** A key's events, in order of time. */
export class OrderedStream<E, Input = E> {
  readonly #draft: Draft;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  /** Each event comes once the watermark has reached it, with timers in between. Late events go to `late`. */
  process<Value = unknown>(handlers: KeyedProcess<E, Value>, ...surplus: []): Pipeline<Value, E, Input> {
    const operation = processingOf(handlers, surplus, "keyed process, in order");
    return new Pipeline(completePlan(this.#draft, { ...operation, inOrder: true }));
  }
}

/** Two inputs, grouped by the same keys. */
export class ConnectedStreams<E, Other, Input = E> {
  readonly #draft: Draft;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  /** `onEvent` gets this side's events and `onOther` the other's, as they come. None is late. */
  process<Value = unknown>(handlers: CoProcess<E, Other, Value>, ...surplus: []): Pipeline<Value, E | Other, Input> {
    const operation = processingOf(handlers, surplus, "keyed process of two inputs");
    requireFunction(handlers.onOther, "onOther, in connect(…).process({ onEvent, onOther, onTimer }),");
    const onOther = handlers.onOther.bind(handlers) as KeyedProcess["onEvent"];
    return new Pipeline(completePlan(this.#draft, { ...operation, onOther }));
  }
}

export function processingOf<E, Value>(handlers: KeyedProcess<E, Value>, surplus: [], kind: string): Processing {
  requireNoOptions(surplus, "process");
  requireFunction(handlers?.onEvent, "onEvent, in keyBy(…).process({ onEvent, onTimer }),");
  requireNoMisspeltMembers(handlers, "the argument of process", ["onTimer"]);
  if (handlers.onTimer !== undefined) requireFunction(handlers.onTimer, "onTimer");
  return { type: "process", kind, handlers: handlers as KeyedProcess };
}
