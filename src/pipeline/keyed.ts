import {
  DefinitionError,
  requireFunction,
  requireNoMisspeltMembers,
  requireNoOptions,
  requireWholeNumber,
  show,
} from "../support/errors.ts";
import { type Assigner, globalWindow } from "../windows/assigners.ts";
import { countEvictor } from "../windows/evictors.ts";
import { countTrigger, purging } from "../windows/triggers.ts";
import { completePlan } from "./complete.ts";
import type { KeyedProcess } from "./functions.ts";
import { Pipeline } from "./pipeline.ts";
import type { Draft } from "./plan.ts";
import { WindowedStream } from "./windowed.ts";

/** Events grouped by key. */
export class KeyedStream<E, Input = E> {
  readonly #draft: Draft;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  window(assigner: Assigner<E>, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "window");
    if (typeof assigner?.assign !== "function") {
      throw new DefinitionError(
        `pipeline "${this.#draft.name}": a window needs an assigner such as tumbling("1m"), not ${show(assigner)}`,
      );
    }
    requireNoMisspeltMembers(assigner, "an assigner", ["merge", "defaultTrigger"]);
    const { merge } = assigner;
    if (merge !== undefined && merge !== "touching") requireFunction(merge, 'an assigner\'s merge, unless "touching",');
    return new WindowedStream(this.#draft, {
      type: "window",
      assigner,
      trigger: assigner.defaultTrigger,
      latenessMs: 0,
      emit: "updates",
      fillEmptyMs: 0,
    });
  }

  /** A result for every `size` events; with `slide`, one over the last `size` events after every `slide`. */
  countWindow(size: number, slide?: number, ...surplus: []): WindowedStream<E, Input> {
    requireNoOptions(surplus, "countWindow");
    requireWholeNumber(size, "the size of countWindow", 1);
    if (slide !== undefined) requireWholeNumber(slide, "the slide of countWindow", 1);
    const endless = this.window(globalWindow());
    if (slide === undefined) return endless.trigger(purging(countTrigger(size)));
    return endless.evictor(countEvictor(size)).trigger(countTrigger(slide));
  }

  /** Handles events one by one, with state and timers, for what windows cannot say: "no heartbeat for 5 minutes". */
  process<Value = unknown>(handlers: KeyedProcess<E, Value>, ...surplus: []): Pipeline<Value, E, Input> {
    requireNoOptions(surplus, "process");
    requireFunction(handlers?.onEvent, "onEvent, in keyBy(…).process({ onEvent, onTimer }),");
    requireNoMisspeltMembers(handlers, "the argument of process", ["onTimer"]);
    if (handlers.onTimer !== undefined) requireFunction(handlers.onTimer, "onTimer");
    return new Pipeline(completePlan(this.#draft, { type: "process", handlers: handlers as KeyedProcess }));
  }
}
