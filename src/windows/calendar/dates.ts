import { DAY_MS } from "../../time/civil.ts";
import { floorMod } from "../../time/clock.ts";
import type { Zone } from "../../time/zones.ts";
import type { Window } from "../window.ts";
import { changeBetween } from "./hours.ts";

/** Gives the span of local times that holds a local time. */
export type Spans = (local: number) => Window;

/** Spans of one length, one of which starts at `origin`. */
export function evenSpans(lengthMs: number, origin: number): Spans {
  return (local) => {
    const start = local - floorMod(local - origin, lengthMs);
    return { start, end: start + lengthMs };
  };
}

/** Spans of `count` months from January, which start on `startDay`, or on the last day of a shorter month. */
export function monthSpans(count: number, startDay: number, startsAtMs: number): Spans {
  return (local) => {
    const date = new Date(local - floorMod(local, DAY_MS));
    const dayOf = (month: number, day: number) => new Date(date).setUTCMonth(month, day);
    const startOf = (month: number) => Math.min(dayOf(month, startDay), dayOf(month + 1, 0)) + startsAtMs;
    let first = date.getUTCMonth() - (date.getUTCMonth() % count);
    if (local < startOf(first)) first -= count;
    return { start: startOf(first), end: startOf(first + count) };
  };
}

/** The span that an instant belongs to. A span begins once: clocks that fall back do not reopen the one before. */
export function spanAt(zone: Zone, spans: Spans, instant: number): Window {
  const span = spans(zone.toLocal(instant));
  if (Number.isNaN(span.end - span.start)) throw new Error(`the time ${instant} is beyond the range of the calendar`);
  if (instantOf(zone, span.end) <= instant) return spans(span.end);
  return instantOf(zone, span.start) > instant ? spans(span.start - 1) : span;
}

export function windowOf(zone: Zone, { start, end }: Window): Window {
  return { start: instantOf(zone, start), end: instantOf(zone, end) };
}

/** As in Temporal: a skipped midnight is when the clocks jump, and any other skipped time moves forward by the gap. */
function instantOf(zone: Zone, local: number): number {
  const instant = zone.toInstant(local);
  const skippedMs = zone.toLocal(instant) - local;
  return skippedMs === 0 || floorMod(local, DAY_MS) > 0 ? instant : changeBetween(zone, instant - skippedMs, instant);
}
