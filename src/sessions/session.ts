import { InOrderOperator } from "../engine/in-order/in-order-operator.ts";
import type { Operator } from "../engine/operators/operator.ts";
import { type OperatorParts, OWN_OPERATORS } from "../engine/own-operators.ts";
import { requireKnownOptions } from "../support/errors.ts";
import { NEVER, WALL_TIME } from "../time/clock.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import type { Assigner } from "../windows/assigners.ts";
import { withShortcuts } from "../windows/copies.ts";
import { CappedSessionOperator } from "./capped-session-operator.ts";

/**
 * Bursts of events, each ended by a silence of `gap`, which may depend on the event. A session's end includes the gap.
 * With `max`, it also ends that long after its start.
 */
export function session<E = unknown>(
  gap: Duration | ((event: E) => Duration),
  options: { max?: Duration } = {},
): Assigner<E> {
  requireKnownOptions(options, "session", ["max"]);
  const maxMs = options.max === undefined ? undefined : positiveMs(options.max, "the max of session");
  const gapMs = typeof gap === "function" ? undefined : positiveMs(gap, "the gap of session");
  const gapOf = (event: E) => (typeof gap === "function" ? positiveMs(gap(event), "the session's gap") : gapMs!);
  const sessions = { gapMs, maxMs };
  if (maxMs !== undefined) OWN_OPERATORS.sessions.set(sessions, cappedSessions);
  return withShortcuts<Assigner<E>>({
    kind: `session(${gapMs === undefined ? "by event" : `${gapMs} ms`}${maxMs === undefined ? "" : `, max ${maxMs} ms`})`,
    merge: "touching",
    sessions,
    ignoresEvents: gapMs !== undefined,
    assign: (start, event) => [{ start, end: start + Math.min(gapOf(event), maxMs ?? NEVER) }],
  });
}

/** On the wall clock, events come in order as it is. */
function cappedSessions({ windowing, clock, inner }: OperatorParts<Operator<object>>): Operator<object> {
  const capped = new CappedSessionOperator(windowing, clock, inner);
  return clock === WALL_TIME ? capped : new InOrderOperator(capped, { delayMs: windowing.latenessMs, late: "pass" });
}
