import {
  DefinitionError,
  requireFunction,
  requireNoMisspeltMembers,
  requireNoOptions,
  requireWholeNumber,
  show,
} from "../support/errors.ts";
import { type Assigner, globalWindow } from "../windows/assigners.ts";
import { adaptChangedAssigner } from "../windows/copies.ts";
import { countEvictor } from "../windows/evictors.ts";
import { countTrigger, purging } from "../windows/triggers.ts";
import { completePlan } from "./complete.ts";
import type { KeyedProcess, WindowFunction } from "./functions.ts";
import { crossProduct, intervalJoiningOf, overBothSides } from "./joins/operations.ts";
import type {
  CoGroupFunction,
  EventOf,
  IntervalJoinOptions,
  IntervalPair,
  JoinOptions,
  Pair,
  Unmatched,
  WindowJoinOptions,
} from "./joins/options.ts";
import { withOtherSide } from "./joins/sides.ts";
import { ConnectedStreams, OrderedStream, processingOf } from "./keyed-process.ts";
import { type MatchOptions, matchingOf, type PatternOver } from "./patterns/matching.ts";
import type { Steps } from "./patterns/pattern.ts";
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
      assigner: adaptChangedAssigner(assigner),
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
    return new Pipeline(completePlan(this.#draft, processingOf(handlers, surplus, "keyed process")));
  }

  /** Puts each key's events in order of time, and those of one time in order of arrival, for `process`. */
  inOrder(...surplus: []): OrderedStream<E, Input> {
    requireNoOptions(surplus, "inOrder");
    return new OrderedStream(this.#draft);
  }

  /** Finds a pattern in each key's events, in order of time. Partial matches that time out go to `outputs/timedOut`. */
  match<Name extends string>(
    pattern: PatternOver<E, Name>,
    options: MatchOptions = {},
  ): Pipeline<Steps<E, Name>, E, Input> {
    return new Pipeline(completePlan(this.#draft, matchingOf(this.#draft.name, pattern, options)));
  }

  /** Brings in a second input, such as each device's limit, for a process function that sees both. */
  connect<P extends Pipeline>(other: P, options: JoinOptions<EventOf<P>>): ConnectedStreams<E, EventOf<P>, Input> {
    return new ConnectedStreams(withOtherSide(this.#draft, "connect", other, options));
  }

  /** Pairs each event with each of the other side that has the same key and window. */
  windowJoin<P extends Pipeline>(
    other: P,
    options: WindowJoinOptions<E, EventOf<P>>,
  ): Pipeline<Pair<E, EventOf<P>>, E | EventOf<P>, Input> {
    return this.#sharingWindows("windowJoin", other, options, crossProduct);
  }

  /** Hands a function the events of both sides that have the same key and window. */
  coGroup<P extends Pipeline, Value>(
    other: P,
    options: WindowJoinOptions<E, EventOf<P>>,
    coGroup: CoGroupFunction<E, EventOf<P>, Value>,
    ...surplus: []
  ): Pipeline<Value, E | EventOf<P>, Input> {
    requireNoOptions(surplus, "coGroup");
    return this.#sharingWindows(
      "coGroup",
      other,
      options,
      overBothSides(coGroup as CoGroupFunction<never, never, Value>),
    );
  }

  /**
   * Pairs each event with each of the other side that has the same key and is dated within bounds of it.
   *
   * @example
   * pipeline("paid").from(orders).keyBy("id").intervalJoin(payments, { on: "order", between: [0, "1h"] })
   */
  intervalJoin<P extends Pipeline, Alone extends Unmatched = never>(
    other: P,
    options: IntervalJoinOptions<EventOf<P>, Alone>,
  ): Pipeline<IntervalPair<E, EventOf<P>, Alone>, E | EventOf<P>, Input> {
    const draft = withOtherSide(this.#draft, "intervalJoin", other, options, ["between", "unmatched", "maxPairs"]);
    return new Pipeline(completePlan(draft, intervalJoiningOf(draft.name, options)));
  }

  /**
   * Pairs each event with its key's latest event of the other side that is dated no later, or with null.
   *
   * @example
   * pipeline("priced").from(usage).keyBy("plan").asOfJoin(tariffs, { on: "plan" })
   */
  asOfJoin<P extends Pipeline>(
    other: P,
    options: JoinOptions<EventOf<P>>,
  ): Pipeline<Pair<E, EventOf<P> | null>, E, Input> {
    const draft = withOtherSide(this.#draft, "asOfJoin", other, options);
    return new Pipeline(completePlan(draft, { type: "asOfJoin", kind: "asOfJoin" }));
  }

  #sharingWindows<Other, Value>(
    step: string,
    other: Pipeline,
    options: WindowJoinOptions<E, Other>,
    process: WindowFunction<never, unknown>,
  ): Pipeline<Value, E | Other, Input> {
    const draft = withOtherSide(this.#draft, step, other, options, ["window", "trigger", "allowedLateness", "emit"]);
    const { window, trigger, allowedLateness = 0, emit = "updates" } = options;
    const windows = new KeyedStream<E | Other, Input>(draft).window(window).allowedLateness(allowedLateness).emit(emit);
    return WindowedStream.withSides(trigger === undefined ? windows : windows.trigger(trigger), process);
  }
}
