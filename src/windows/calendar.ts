import { requireKnownOptions, requireOneOf } from "../support/errors.ts";
import { floorMod } from "../time/clock.ts";
import { Zone } from "../time/zones.ts";
import type { Assigner } from "./assigners.ts";
import type { Window } from "./window.ts";

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const FIRST_MONDAY = 4 * DAY_MS;
const CACHED_HOURS = 4096;

/** For each unit, the span of clock readings that holds a reading. */
const UNITS = {
  hour: (local: number) => fixed(local, HOUR_MS, 0),
  day: (local: number) => fixed(local, DAY_MS, 0),
  week: (local: number) => fixed(local, 7 * DAY_MS, FIRST_MONDAY),
  month: (local: number) => months(local, 1),
  quarter: (local: number) => months(local, 3),
  year: (local: number) => months(local, 12),
};

export type CalendarUnit = keyof typeof UNITS;

export interface CalendarOptions {
  /** An IANA name such as `"Europe/Copenhagen"`. The default is UTC. */
  zone?: string;
}

/**
 * A zone's own hours, days, weeks (from Monday), months, quarters or years. A day has 23 or 25 hours when the clocks
 * change, and a repeated hour is two windows.
 *
 * @example calendar("day", { zone: "Europe/Copenhagen" })
 */
export function calendar(unit: CalendarUnit, options: CalendarOptions = {}): Assigner {
  requireOneOf(unit, "the unit of calendar", Object.keys(UNITS) as CalendarUnit[]);
  requireKnownOptions(options, "calendar", ["zone"]);
  const { zone: name = "UTC" } = options;
  const zone = new Zone(name);
  const byHour = new Map<number, [Window]>();
  const assign = (timestamp: number): [Window] => {
    const hour = Math.floor(timestamp / HOUR_MS);
    let found = byHour.get(hour);
    if (!found || timestamp < found[0].start || timestamp >= found[0].end) {
      found = [unit === "hour" ? hourAround(zone, timestamp) : datesAround(zone, UNITS[unit], timestamp)];
      if (byHour.size >= CACHED_HOURS) byHour.clear();
      byHour.set(hour, found);
    }
    return found;
  };
  return { kind: `calendar(${unit}, ${name})`, ignoresEvents: true, assign, next: ({ end }) => assign(end)[0] };
}

/** A date begins once: clocks that fall back across midnight do not reopen the day before. */
function datesAround(zone: Zone, spanOf: (local: number) => Window, instant: number): Window {
  let span = spanOf(zone.toLocal(instant));
  if (Number.isNaN(span.end - span.start)) throw new Error(`the time ${instant} is beyond the range of the calendar`);
  if (firstInstant(zone, span.end) <= instant) span = spanOf(span.end);
  return { start: firstInstant(zone, span.start), end: firstInstant(zone, span.end) };
}

/** When the clocks first show `local`, or jump over it. */
function firstInstant(zone: Zone, local: number): number {
  const instant = zone.toInstant(local);
  const skippedMs = zone.toLocal(instant) - local;
  return skippedMs === 0 ? instant : changeBetween(zone, instant - skippedMs, instant);
}

/** An hour begins whenever the clocks show a full hour, or jump forward over one. */
function hourAround(zone: Zone, instant: number): Window {
  const hourAt = (time: number) => UNITS.hour(zone.toLocal(time)).start;
  const begins = (time: number) => hourAt(time) === zone.toLocal(time) || hourAt(time) > hourAt(time - 1);
  const startFrom = (time: number): number => {
    const start = hourAt(time) - zone.offsetAt(time);
    if (zone.offsetAt(start) === zone.offsetAt(time)) return start;
    const change = changeBetween(zone, start, time);
    return begins(change) ? change : startFrom(change - 1);
  };
  const endFrom = (time: number): number => {
    const end = hourAt(time) + HOUR_MS - zone.offsetAt(time);
    if (zone.offsetAt(end) === zone.offsetAt(time)) return end;
    const change = changeBetween(zone, time, end);
    return begins(change) ? change : endFrom(change);
  };
  return { start: startFrom(instant), end: endFrom(instant) };
}

/** The first instant after `from` that has the offset of `to`. */
function changeBetween(zone: Zone, from: number, to: number): number {
  if (to - from <= 1) return to;
  const middle = from + Math.floor((to - from) / 2);
  const changed = zone.offsetAt(middle) === zone.offsetAt(to);
  return changed ? changeBetween(zone, from, middle) : changeBetween(zone, middle, to);
}

function fixed(local: number, sizeMs: number, origin: number): Window {
  const start = local - floorMod(local - origin, sizeMs);
  return { start, end: start + sizeMs };
}

function months(local: number, count: number): Window {
  const date = new Date(local - floorMod(local, DAY_MS));
  const first = date.getUTCMonth() - (date.getUTCMonth() % count);
  return { start: date.setUTCMonth(first, 1), end: date.setUTCMonth(first + count, 1) };
}
