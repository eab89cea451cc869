import { type Dependencies, mayOnlyFall } from "../support/dependencies.ts";
import { requireKnownOptions, requireWholeNumber } from "../support/errors.ts";
import { type Duration, nonNegativeMs } from "../time/duration.ts";
import { requireDelta } from "./checks.ts";
import type { Clocks } from "./context.ts";
import type { Window } from "./window.ts";

export interface Timestamped<E> {
  readonly event: E;
  readonly timestamp: number;
}

export interface EvictorContext extends Clocks {
  readonly window: Window;
}

/** Removes events for good when a window fires. A hook gets them in order of arrival and returns those to keep. */
export interface Evictor<E = unknown> {
  evictBefore?(elements: Timestamped<E>[], context: EvictorContext): Timestamped<unknown>[];
  evictAfter?(elements: Timestamped<E>[], context: EvictorContext): Timestamped<unknown>[];
  /** Settings that a deploy may not change while there is stored state. An `evictor` among them names this one. */
  readonly stateDependsOn?: Dependencies;
}

export interface EvictorOptions {
  /** Evict after the window function has run. The default is before. */
  after?: boolean;
}

/** Keeps the last `count` events to arrive. */
export function countEvictor(count: number, options: EvictorOptions = {}): Evictor {
  requireWholeNumber(count, "the count of countEvictor", 0);
  return evictor("countEvictor", count, (elements) => elements.slice(Math.max(0, elements.length - count)), options);
}

/** Keeps the events that are less than `span` older than the window's newest. */
export function timeEvictor(span: Duration, options: EvictorOptions = {}): Evictor {
  const spanMs = nonNegativeMs(span, "the span of timeEvictor");
  return evictor(
    "timeEvictor",
    spanMs,
    (elements) => {
      const newest = elements.reduce((most, { timestamp }) => Math.max(most, timestamp), Number.NEGATIVE_INFINITY);
      return elements.filter(({ timestamp }) => timestamp > newest - spanMs);
    },
    options,
  );
}

/** Keeps the events that differ by less than `threshold` from the last to arrive. */
export function deltaEvictor<E>(
  threshold: number,
  delta: (event: E, last: E) => number,
  options: EvictorOptions = {},
): Evictor<E> {
  requireDelta(threshold, delta, "deltaEvictor");
  return evictor<E>(
    "deltaEvictor",
    threshold,
    (elements) => elements.filter(({ event }) => !(delta(event, elements.at(-1)!.event) >= threshold)),
    options,
  );
}

function evictor<E>(
  name: string,
  limit: number,
  keep: (elements: Timestamped<E>[]) => Timestamped<E>[],
  options: EvictorOptions,
): Evictor<E> {
  requireKnownOptions(options, name, ["after"]);
  if (options.after) return { evictAfter: keep, stateDependsOn: { evictor: `${name}(${limit}, after)` } };
  // A lower threshold would have evicted more at earlier firings, when another event was the last.
  const limitName = name === "deltaEvictor" ? "the evictor's threshold" : mayOnlyFall("the evictor's limit");
  return { evictBefore: keep, stateDependsOn: { evictor: name, [limitName]: limit } };
}
