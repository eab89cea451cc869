/** A date and a time of day as text gave them, not yet checked. */
export interface Civil {
  year: number;
  /** From 1. */
  month: number;
  day: number;
  hour: number;
  minute: number;
  second: number;
  ms: number;
  /** As it was written, such as `+01:00` or `CET`. Absent for a local time. */
  offset?: string;
}

/** Why a text is no time. The message goes on from `"at" is "…", which`. */
export class TimeFault extends Error {}

export const DAY_MS = 86_400_000;
export const HOUR_MS = 3_600_000;
/** The Gregorian calendar repeats after 400 years. */
const CYCLE_MS = 146_097 * DAY_MS;

export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);

export function midnight(year: number, month: number, day: number): Civil {
  return { year, month, day, hour: 0, minute: 0, second: 0, ms: 0, offset: undefined };
}

/** `Date.UTC`, without its habit of reading the years 0 to 99 as 1900 to 1999. */
export function startOfDay(year: number, month: number, day: number): number {
  return Date.UTC(year + 400, month - 1, day) - CYCLE_MS;
}

/** The wall clock's reading in milliseconds. A leap second is the last millisecond of its minute. */
export function localMs({ year, month, day, hour, minute, second, ms }: Civil): number {
  if (month < 1 || month > 12) throw new TimeFault(`is no date: there is no month ${month}`);
  const date = startOfDay(year, month, day);
  if (day < 1 || (day > 28 && date >= startOfDay(year, month + 1, 1))) {
    throw new TimeFault(`is no date: ${MONTHS[month - 1]} ${year} has no day ${day}`);
  }
  const endsDay = hour === 24 && minute + second + ms === 0;
  const leaps = second === 60 && minute % 15 === 14;
  if ((hour > 23 && !endsDay) || minute > 59 || (second > 59 && !leaps)) throw new TimeFault("is no time of day");
  return date + hour * HOUR_MS + minute * 60_000 + (leaps ? 59_999 : second * 1000 + ms);
}

/** From an English name or its first three or more letters. */
export function monthNamed(name: string): number {
  const start = name.toLowerCase();
  const month = start.length < 3 ? 0 : MONTHS.findIndex((each) => each.toLowerCase().startsWith(start)) + 1;
  if (month === 0) throw new TimeFault("names no English month; send ISO 8601");
  return month;
}

/** As POSIX reads two digits: 1969 to 2068. */
export function fullYear(digits: string): number {
  const year = Number(digits);
  return digits.length > 2 ? year : year + (year < 69 ? 2000 : 1900);
}

export function fractionMs(digits = ""): number {
  return Number(digits.slice(0, 3).padEnd(3, "0"));
}

export function hourOfDay(hour: number, meridiem: string | undefined): number {
  if (meridiem === undefined) return hour;
  if (hour > 12) throw new TimeFault("is no time of day");
  return (hour % 12) + (/^p/i.test(meridiem) ? 12 : 0);
}
