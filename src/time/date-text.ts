import {
  type Civil,
  DAY_MS,
  fractionMs,
  fullYear,
  hourOfDay,
  MONTHS,
  midnight,
  monthNamed,
  startOfDay,
  TimeFault,
} from "./civil.ts";

/** What nearly all machines send, and so tried first. */
const PLAIN_ISO = /^(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(?:\.(\d+))?(Z)?$/;
/** A date with its year last, whose first two numbers may be day and month or month and day. */
export const YEAR_LAST = /^(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
/** As C's `asctime` and `date` print it, with the year after the time. */
const YEAR_AFTER_TIME = /^([a-z]{3} \d\d?) (\d\d:.+) (\d{4})$/i;
const CLOCK =
  /^(?:T|,? (?:at )?|[_:-])(\d\d?)(?:([:.]?)(\d\d)(?:\2(\d\d)(?:[.,](\d+))?)?)?(?![\d:.,])(?: ?([ap])\.?m\.?)? ?(.*)$/i;
/** What JavaScript, Java and Go print after an offset, and which says nothing more. */
const REMARK = /(?<=\d|Z|GMT|UTC?)(?: \(.*\)|\[.*\])$|(?<=[+-]\d{4}) [A-Z]{3,5}$/;
/** With no offset before it, a zone in brackets is all that says where the time was written. */
const ZONE_IN_BRACKETS =
  /(?<![\d:+−-])(?<![+−-]\d\d:)((?:\d\d?:){1,2}\d\d(?:[.,]\d+)?(?: ?[AP]M)?) ?[([]([A-Z]{3,5}(?:[+-][\d:]+)?|[A-Z]\w+\/[\w/-]+)[)\]]$/;

type DateReader = (parts: string[]) => Civil;

const DATES: [RegExp, DateReader][] = [
  [/^(\d{4})([/.-])(\d\d?)\2(\d\d?)(?!\d)/, ([, year, , month, day]) => midnight(+year!, +month!, +day!)],
  [/^(\d{4})(\d\d)(\d\d)(?!\d)/, ([, year, month, day]) => midnight(+year!, +month!, +day!)],
  [/^(\d{4})年(\d\d?)月(\d\d?)日/, ([, year, month, day]) => midnight(+year!, +month!, +day!)],
  [/^(\d{4})-?W(\d\d)-?([1-7])/, ([, year, week, day]) => weekDate(+year!, +week!, +day!)],
  [/^(\d{4})-(\d{3})(?!\d)/, ([, year, day]) => ordinalDate(+year!, +day!)],
  [YEAR_LAST, yearLastDate],
  [
    /^(\d\d?)(?:st|nd|rd|th|\.)?[ /-]([a-z]{3,9})\.?,?[ /-](\d{4}|\d\d)(?!\d)/i,
    ([, day, month, year]) => midnight(fullYear(year!), monthNamed(month!), +day!),
  ],
  [
    /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})(?!\d)/i,
    ([, month, day, year]) => midnight(+year!, monthNamed(month!), +day!),
  ],
];

/** Reads the usual spellings of a date. It throws for one that could mean two things. */
export function readDate(given: string): Civil {
  const iso = PLAIN_ISO.exec(given);
  if (iso) {
    const [year, month, day, hour, minute, second] = [+iso[1]!, +iso[2]!, +iso[3]!, +iso[4]!, +iso[5]!, +iso[6]!];
    return { year, month, day, hour, minute, second, ms: fractionMs(iso[7]), offset: iso[8] };
  }
  const text = given
    .replace(/\s+/g, " ")
    .replace(WEEKDAY, "")
    .replace(YEAR_AFTER_TIME, "$1 $3 $2")
    .replace(ZONE_IN_BRACKETS, "$1 $2")
    .replace(REMARK, "");
  for (const [pattern, read] of DATES) {
    const parts = pattern.exec(text);
    if (parts) return withClock(read(parts), text.slice(parts[0].length));
  }
  if (/^\d\d?:\d\d/.test(text)) {
    throw new TimeFault('has no date; if another field holds it, name both, as in eventTime(["date", "time"])');
  }
  throw unknownSpelling();
}

export function withClock(date: Civil, text: string): Civil {
  if (text === "") return date;
  const [, hour, , minute, second = 0, fraction, meridiem, offset] = CLOCK.exec(text) ?? [];
  // In "2026-01-21-05:00" the end is an offset to some and a time to others.
  if (hour === undefined || /^-\d\d:?\d\d$/.test(text)) throw unknownSpelling();
  if (minute === undefined && meridiem === undefined && !/^T/i.test(text)) throw unknownSpelling();
  return {
    ...date,
    hour: hourOfDay(Number(hour), meridiem),
    minute: Number(minute ?? 0),
    second: Number(second),
    ms: fractionMs(fraction),
    offset: offset || undefined,
  };
}

function yearLastDate([, first, mark, second, year]: string[]): Civil {
  const [a, b] = [Number(first), Number(second)];
  const years = "y".repeat(year!.length);
  const remedy = `set the option format of eventTime to one that starts "${["dd", "MM", years].join(mark)}" or "${["MM", "dd", years].join(mark)}"`;
  if (year!.length === 2) throw new TimeFault(`does not show which number is the year; ${remedy}`);
  if (a !== b && Math.min(a, b) >= 1 && Math.max(a, b) <= 12) {
    throw new TimeFault(`may be in ${MONTHS[a - 1]} or ${MONTHS[b - 1]}; ${remedy}`);
  }
  return a > 12 ? midnight(Number(year), b, a) : midnight(Number(year), a, b);
}

function weekDate(year: number, week: number, weekday: number): Civil {
  const fourth = new Date(startOfDay(year, 1, 4));
  const thursday = fourth.getTime() + (4 - (fourth.getUTCDay() || 7) + (week - 1) * 7) * DAY_MS;
  if (dateAt(thursday).year !== year) throw new TimeFault(`is no date: ${year} has no week ${week}`);
  return dateAt(thursday + (weekday - 4) * DAY_MS);
}

function ordinalDate(year: number, day: number): Civil {
  const date = dateAt(startOfDay(year, 1, day));
  if (date.year !== year) throw new TimeFault(`is no date: ${year} has no day ${day}`);
  return date;
}

function dateAt(ms: number): Civil {
  const date = new Date(ms);
  return midnight(date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate());
}

export function unknownSpelling(): TimeFault {
  return new TimeFault("is not a time; send epoch milliseconds or ISO 8601, or set the option format of eventTime");
}
