import { type Civil, DAY_MS, fractionMs, midnight } from "./civil.ts";

/** A date from 1900 to 2099 with no separators, and perhaps the hour, minute, second and millisecond. */
const PACKED =
  /^((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:([01]\d|2[0-3])(?:([0-5]\d)(?:([0-5]\d)(\d{3})?)?)?)?$/;
const PACKED_FORMAT = "yyyyMMddHHmmssSSS";
const [MONTH, DAY] = ["(0[1-9]|1[0-2])", "(0[1-9]|[12]\\d|3[01])"];
const LOOSE: [format: string, pattern: RegExp][] = [
  ["ddMMyyyy", new RegExp(`^${DAY}${MONTH}20[0-4]\\d$`)],
  ["MMddyyyy", new RegExp(`^${MONTH}${DAY}20[0-4]\\d$`)],
  ["yyMMdd", new RegExp(`^[23]\\d${MONTH}${DAY}$`)],
  ["yyMMddHHmmss", new RegExp(`^[1-3]\\d${MONTH}${DAY}([01]\\d|2[0-3])([0-5]\\d){2}$`)],
];
/** A spreadsheet's number for 1 January 1970. */
const DAY_OF_EPOCH = 25_569;
/** With fewer decimals than this, a day number cannot hold milliseconds. */
const MS_DECIMALS = 8;

/** The format that these digits would have as a packed date, such as `yyyyMMdd`. */
export function packedFormatOf(digits: string): string | undefined {
  return PACKED.test(digits) ? PACKED_FORMAT.slice(0, digits.length) : undefined;
}

/** The formats with a short or a last year that these digits fit. Too many numbers do for one to be sure. */
export function looseFormatsOf(digits: string): string[] {
  return LOOSE.flatMap(([format, pattern]) => (pattern.test(digits) ? [format] : []));
}

/**
 * A packed date that has its seconds, and perhaps a fraction and an offset. As epoch milliseconds it would be 600 years
 * off, so it can be nothing else.
 */
export function packedDateTime(text: string): Civil | undefined {
  const [, digits = "", fraction, offset] = /^(\d{14,17})(?:[.,](\d+))? ?([A-Z]+|[+-][\d:]+)?$/.exec(text) ?? [];
  const [, year, month, day, hour, minute, second, ms = fractionMs(fraction)] = PACKED.exec(digits) ?? [];
  if (second === undefined) return undefined;
  return { ...midnight(+year!, +month!, +day!), hour: +hour!, minute: +minute!, second: +second, ms: +ms, offset };
}

/** The wall clock's reading that a spreadsheet's day number stands for. 45376.708333 is 17:00, and not just before. */
export function localOfDayNumber(whole: string, fraction = ""): number {
  const stepMs = fraction.length < MS_DECIMALS ? 1000 : 1;
  return (Number(whole) - DAY_OF_EPOCH) * DAY_MS + Math.round((Number(`0.${fraction}`) * DAY_MS) / stepMs) * stepMs;
}

/** Whether a number would be a day from 2000 to next year in a spreadsheet. */
export function isRecentDayNumber(value: number, now: number): boolean {
  return value >= 36_526 && value <= DAY_OF_EPOCH + now / DAY_MS + 366;
}
