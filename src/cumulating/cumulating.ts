import { OWN_OPERATORS } from "../engine/own-operators.ts";
import { DefinitionError, requireKnownOptions, show } from "../support/errors.ts";
import { DAY_MS } from "../time/civil.ts";
import { type Duration, positiveMs } from "../time/duration.ts";
import { type AlignOptions, type Assigner, type Periods, type Steps, tumbling } from "../windows/assigners.ts";
import { byZone } from "../windows/calendar/zoning.ts";
import { originalOfChanged, withShortcuts } from "../windows/copies.ts";
import type { Window } from "../windows/window.ts";
import { CumulatingOperator } from "./cumulating-operator.ts";

/**
 * Running totals: windows that share a period's start, and end at each step until the period does.
 *
 * @example cumulating(calendar("day", { zone: "Europe/Berlin" }), "1h") // today so far, every hour
 */
export function cumulating<E = unknown>(
  period: Duration | Assigner<E>,
  step: Duration,
  options: AlignOptions = {},
): Assigner<E> {
  const stepMs = positiveMs(step, "the step of cumulating");
  const isFixed = typeof period !== "object" || period === null;
  requireKnownOptions(options, "cumulating", ["offset"]);
  if (!isFixed && options.offset !== undefined) {
    throw new DefinitionError("cumulating over a calendar has no offset; give the calendar startsAt");
  }
  if (!isFixed && originalOfChanged(period)) {
    throw new DefinitionError(`cumulating takes ${period.kind} as it is, not a copy with another assign or merge`);
  }
  const whole = isFixed ? tumbling(positiveMs(period, "the size of cumulating"), options) : period;
  const kind = `cumulating(${whole.kind}, ${stepMs} ms)`;
  const { zoning } = whole;
  if (!zoning) return inSteps(kind, whole, stepMs);
  // Every zone would refuse the same steps, and this one does so at start-up.
  inSteps(kind, zoning.assignerIn("UTC"), stepMs);
  return byZone(kind, zoning, (_zone, name) => inSteps(kind, zoning.assignerIn(name), stepMs));
}

function inSteps<E>(kind: string, whole: Assigner<E>, stepMs: number): Assigner {
  const { periods } = whole;
  if (!periods || whole.steps) {
    throw new DefinitionError(`cumulating takes a duration or calendar(…), not ${whole.kind ?? show(whole)}`);
  }
  const steps = stepsOf(periods, stepMs);
  OWN_OPERATORS.steps.set(steps, (windowing, clock) => new CumulatingOperator(windowing, clock));
  const windowAfter = (time: number): Window => ({ start: periods.at(time).start, end: steps.endAfter(time) });
  return withShortcuts({
    kind,
    periods,
    steps,
    ignoresEvents: true,
    assign(timestamp) {
      const windows = [windowAfter(timestamp)];
      const { end } = periods.at(timestamp);
      while (windows.at(-1)!.end < end) windows.push(windowAfter(windows.at(-1)!.end));
      return windows;
    },
    next: ({ end }) => windowAfter(end),
  });
}

function stepsOf({ at, lengthMs, endOfDays }: Periods, stepMs: number): Steps {
  const most = Math.ceil(lengthMs / stepMs);
  if (endOfDays && stepMs % DAY_MS === 0 && stepMs <= lengthMs) {
    return { most, endAfter: (time) => Math.min(at(time).end, endOfDays(time, stepMs / DAY_MS)) };
  }
  if ((endOfDays ? DAY_MS : lengthMs) % stepMs !== 0) {
    const rule = endOfDays ? "divide a day, or be whole days within the period" : `divide the size of ${lengthMs} ms`;
    throw new DefinitionError(`the step of cumulating is ${stepMs} ms, but must ${rule}`);
  }
  return {
    most,
    endAfter(time) {
      const { start, end } = at(time);
      return Math.min(end, time + stepMs - ((time - start) % stepMs));
    },
  };
}
