import { DefinitionError, requireKnownOptions, requireOneOf, requireWholeNumber, show } from "../../support/errors.ts";
import { DAY_MS } from "../../time/civil.ts";
import { Zone } from "../../time/zones.ts";
import type { Assigner, Periods } from "../assigners.ts";
import { withShortcuts } from "../copies.ts";
import type { Window } from "../window.ts";
import { evenSpans, monthSpans, type Spans, spanAt, windowOf } from "./dates.ts";
import { HOUR_MS, hourAround } from "./hours.ts";
import { byZone, zonesOf } from "./zoning.ts";

/** Each unit's longest length, apart from changes of the clocks, and the options that it takes beside `zone`. */
const UNITS = {
  hour: { lengthMs: HOUR_MS, options: [] },
  day: { lengthMs: DAY_MS, options: ["startsAt"] },
  week: { lengthMs: 7 * DAY_MS, options: ["startsAt", "weekStart"] },
  month: { lengthMs: 31 * DAY_MS, options: ["startsAt", "startDay"] },
  quarter: { lengthMs: 92 * DAY_MS, options: ["startsAt", "startDay"] },
  year: { lengthMs: 366 * DAY_MS, options: ["startsAt", "startDay"] },
} as const;
const MONTHS_IN = { month: 1, quarter: 3, year: 12 };
const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"] as const;
const FIRST_MONDAY = 4 * DAY_MS;
const DEFAULTS = { startsAt: "00:00", weekStart: "monday", startDay: 1 } as const;

export type CalendarUnit = keyof typeof UNITS;

export interface CalendarOptions<E = unknown> {
  /** An IANA name such as `"Europe/Copenhagen"`, or a function that reads one from the event. The default is UTC. */
  zone?: string | ((event: E) => string);
  /** The local time at which a day starts, such as `"06:00"`. */
  startsAt?: string;
  /** The default is Monday. */
  weekStart?: (typeof WEEKDAYS)[number];
  /** The day on which a month starts, from 1 to 31. A month that is too short starts on its last day. */
  startDay?: number;
}

/**
 * A zone's own hours, days, weeks, months, quarters or years. A day has 23 or 25 hours when the clocks change, and a
 * repeated hour is two windows.
 *
 * @example calendar("day", { zone: "Europe/Copenhagen", startsAt: "06:00" })
 */
export function calendar<E = unknown>(unit: CalendarUnit, options: CalendarOptions<E> = {}): Assigner<E> {
  requireOneOf(unit, "the unit of calendar", Object.keys(UNITS) as CalendarUnit[]);
  requireKnownOptions(options, `calendar("${unit}")`, ["zone", ...UNITS[unit].options]);
  const { zone = "UTC" } = options;
  const spans = unit === "hour" ? undefined : spansOf(unit, options);
  const changed = UNITS[unit].options.filter((name) => (options[name] ?? DEFAULTS[name]) !== DEFAULTS[name]);
  const settings = changed.map((name) => `, ${name} ${options[name]}`).join("");
  const kind = `calendar(${unit}, ${typeof zone === "function" ? "zone by event" : zone}${settings})`;
  const inZone = (fixed: Zone): Assigner => {
    const periods = periodsIn(fixed, spans, UNITS[unit].lengthMs);
    const assign = (timestamp: number) => [periods.at(timestamp)];
    return withShortcuts({ kind, periods, ignoresEvents: true, assign, next: ({ end }) => periods.at(end) });
  };
  return typeof zone === "function" ? byZone(kind, zonesOf(zone), inZone) : inZone(new Zone(zone));
}

function spansOf(unit: Exclude<CalendarUnit, "hour">, options: Omit<CalendarOptions, "zone">): Spans {
  const { startsAt = DEFAULTS.startsAt, weekStart = DEFAULTS.weekStart, startDay = DEFAULTS.startDay } = options;
  const startsAtMs = timeOfDayMs(startsAt);
  if (unit === "day") return evenSpans(DAY_MS, startsAtMs);
  if (unit !== "week") return monthSpans(MONTHS_IN[unit], requireWholeNumber(startDay, "startDay", 1, 31), startsAtMs);
  const weekday = WEEKDAYS.indexOf(requireOneOf(weekStart, "weekStart", WEEKDAYS));
  return evenSpans(7 * DAY_MS, FIRST_MONDAY + weekday * DAY_MS + startsAtMs);
}

function timeOfDayMs(text: string): number {
  const [, hours, minutes] = (typeof text === "string" && /^([01]\d|2[0-3]):([0-5]\d)$/.exec(text)) || [];
  if (hours === undefined) throw new DefinitionError(`startsAt is ${show(text)}; give a time from "00:00" to "23:59"`);
  return Number(hours) * HOUR_MS + Number(minutes) * 60_000;
}

/** Hours have no `spans`. */
function periodsIn(zone: Zone, spans: Spans | undefined, lengthMs: number): Periods {
  let last: Window = { start: 0, end: 0 };
  return {
    lengthMs,
    at(timestamp) {
      if (timestamp < last.start || timestamp >= last.end) {
        last = spans ? windowOf(zone, spanAt(zone, spans, timestamp)) : hourAround(zone, timestamp);
      }
      return last;
    },
    endOfDays:
      spans &&
      ((timestamp, days) => {
        const steps = evenSpans(days * DAY_MS, spanAt(zone, spans, timestamp).start);
        return windowOf(zone, spanAt(zone, steps, timestamp)).end;
      }),
  };
}
