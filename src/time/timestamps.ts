import { requireKnownOptions, requireOneOf, show } from "../support/errors.ts";
import { type Civil, localMs, TimeFault } from "./civil.ts";
import { MAX_TIMESTAMP } from "./clock.ts";
import { formatReader } from "./date-format.ts";
import { readDate, unknownSpelling } from "./date-text.ts";
import { localOfDayNumber, packedDateTime } from "./number-dates.ts";
import { instantAt } from "./offsets.ts";
import { Zone } from "./zones.ts";

/** How many places the decimal point moves to give milliseconds. */
const SHIFTS = { s: 3, ms: 0, us: -3, µs: -3, ns: -6 } as const;
const DECIMAL = /^([+-]?)(\d+)(?:[.,](\d+))?(?:e([+-]?\d\d?))?$/i;
/** The digits of a time of day that come after its milliseconds. */
const FINER_DIGITS = /(?:\d[:.]\d\d[:.]\d\d|\d{6})[.,]\d{3}(\d+)/;
const DAY_NUMBER = /^(\d{1,5})(?:[.,](\d+))?(?: ([+-]\d\d:\d\d))?$/;
const MAX_TEXT_CHARS = 128;
const UNITS = ["s", "ms", "us", "µs", "ns", "spreadsheet"] as const;
/** The least number that is a packed date with its seconds. */
const FIRST_PACKED = 19e12;

export interface TimestampOptions {
  /** What a number counts. The default is milliseconds, and `"spreadsheet"` is days since 1900, in `zone`. */
  unit?: (typeof UNITS)[number];
  /** Where text with no offset was written, such as `"Asia/Shanghai"`. The default is UTC. */
  zone?: string;
  /** A Unicode date pattern such as `"dd/MM/yyyy HH:mm"`, for text that does not explain itself. */
  format?: string;
}

/** Makes the function that turns a field's value into epoch milliseconds, or throws with the cause. */
export function timestampParser(label: string, options: TimestampOptions = {}): (value: unknown) => number {
  requireKnownOptions(options, "eventTime", ["unit", "zone", "format"]);
  const { format } = options;
  const unit = requireOneOf(options.unit ?? "ms", "unit", UNITS);
  const shift = unit === "spreadsheet" ? undefined : SHIFTS[unit];
  const zone = options.zone === undefined ? undefined : new Zone(options.zone);
  const readFormat = format === undefined ? undefined : formatReader(format);
  const formatIsDigits = format !== undefined && /^[A-Za-z]+$/.test(format);

  function fromLocal(local: number, offset: string | undefined): number {
    if (offset !== undefined) return instantAt(local, offset, options.zone);
    return zone ? zone.toInstant(local) : local;
  }

  const instantOf = (civil: Civil) => fromLocal(localMs(civil), civil.offset);

  function fromText(text: string): number {
    if (text.length > MAX_TEXT_CHARS) throw unknownSpelling();
    const formatted = readFormat?.(text);
    if (formatted) return instantOf(formatted);
    const packed = !formatIsDigits && options.unit === undefined && text.length >= 14 && packedDateTime(text);
    if (packed) return instantOf(packed);
    const day = shift === undefined && DAY_NUMBER.exec(text);
    if (day) return fromLocal(localOfDayNumber(day[1]!, day[2]), day[3]);
    const decimal = formatIsDigits ? null : DECIMAL.exec(text);
    if (decimal && shift === undefined) throw new TimeFault("is no day number of a spreadsheet");
    if (decimal) return scaled(decimal, shift!);
    // Any other spelling might be read against the order that the format states.
    if (readFormat && !/^\d{4}-\d\d-\d\dT/.test(text)) throw new TimeFault(`does not fit the format ${show(format)}`);
    return instantOf(readDate(text));
  }

  function fromValue(value: unknown): number {
    if (typeof value === "string") return fromText(value.trim());
    if (value instanceof Date) return value.getTime();
    if (typeof value === "bigint") return fromText(String(value));
    if (typeof value !== "number" || !Number.isFinite(value)) throw unknownSpelling();
    if (formatIsDigits || shift === undefined) return fromText(String(value));
    if (value >= FIRST_PACKED && packedDateTime(String(value))) return fromText(String(value));
    if (shift === 0) return Math.floor(value);
    if (shift > 0 && Number.isInteger(value)) return value * 10 ** shift;
    // By its digits: in binary, 1.001 * 1000 falls short of 1001.
    const decimal = DECIMAL.exec(String(value));
    return decimal && !decimal[4] ? scaled(decimal, shift) : Math.floor(value * 10 ** shift);
  }

  return (value) => {
    if (value === undefined || value === null) throw new Error(`${label} is missing; every event needs a time`);
    try {
      const ms = fromValue(value);
      if (Math.abs(ms) <= MAX_TIMESTAMP) return ms + 0;
      if (Number.isNaN(ms)) throw unknownSpelling();
      throw new TimeFault(
        'is past the range of dates; if it counts less than milliseconds, set the option unit to "us" or "ns"',
      );
    } catch (error) {
      throw error instanceof TimeFault ? new Error(`${label} is ${show(value)}, which ${error.message}`) : error;
    }
  };
}

/** The nanoseconds that the parser drops from a value when it rounds down to a millisecond. */
export function nanosIn(value: unknown, unit: TimestampOptions["unit"] = "ms"): number {
  if (value instanceof Date || unit === "spreadsheet" || (SHIFTS[unit] >= 0 && Number.isInteger(value))) return 0;
  const text = String(value).trim();
  const decimal = DECIMAL.exec(text);
  if (!decimal) return nanosOfDigits(FINER_DIGITS.exec(text)?.[1] ?? "");
  const [, sign, whole, fraction = "", exponent = "0"] = decimal;
  const point = whole!.length + Number(exponent) + SHIFTS[unit];
  const nanos = nanosOfDigits("0".repeat(Math.max(0, -point)) + (whole + fraction).slice(Math.max(0, point)));
  return sign === "-" && nanos > 0 ? 1e6 - nanos : nanos;
}

function nanosOfDigits(digits: string): number {
  return Number(digits.slice(0, 6).padEnd(6, "0"));
}

/** Moves the decimal point and rounds down, exactly, however many digits there are. */
function scaled([, sign, whole, fraction = "", exponent = "0"]: string[], shift: number): number {
  const digits = whole + fraction;
  const places = whole!.length + Number(exponent);
  if (places > 9 && digits.length < 9) {
    throw new TimeFault("has lost its last digits, as in a spreadsheet; save the column with all of them");
  }
  const point = Math.max(0, places + shift);
  const ms = Number(digits.padEnd(point, "0").slice(0, point));
  if (sign !== "-") return ms;
  return /[1-9]/.test(digits.slice(point)) ? -ms - 1 : -ms;
}
