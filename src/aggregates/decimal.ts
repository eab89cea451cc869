import { requireNoOptions, show } from "../support/errors.ts";
import { type Field, labelOf, namesOf, readerOf } from "../support/field.ts";
import { LIMITS } from "../support/limits.ts";
import { withValueForm } from "../support/value-form.ts";
import type { Aggregate } from "./aggregate.ts";
import { UNMEASURED, withMeasuredForm } from "./measured.ts";

/** `units` / 10^`scale`. Units are a number while that is exact, since a BigInt is slow to store. */
type Decimal = [units: number | bigint, scale: number];

const DECIMAL_TEXT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
/** Room for the digits on both sides, a sign, a point and an exponent. */
const MAX_CHARS = 2 * LIMITS.decimalDigits + 20;
const SAFE_DIGITS = 15;
/** A decimal within these is measured as one number: its units times `SCALES`, plus its scale. */
const SCALES = 32;
const MAX_MEASURED_UNITS = 2 ** 47;

/**
 * The exact total of a field, as text with no exponent and no trailing zeros. It takes decimal text, and a number as
 * JavaScript prints it, so that 0.1 and 0.2 give `"0.3"`.
 */
export function sumDecimal<E>(
  field: Field<E, number | string | bigint | null | undefined>,
  ...surplus: []
): Aggregate<E, unknown, string> {
  requireNoOptions(surplus, "sumDecimal");
  const read = readerOf(field, "sumDecimal");
  const label = labelOf(field, "the value");
  const ofValue = (value: unknown) => (value === undefined || value === null ? undefined : parse(value, label));
  const decimalOf = (event: E) => ofValue(read(event));
  const measure = (value: unknown) => measurementOf(ofValue(value));
  const aggregate: Aggregate<E, Decimal, string> = {
    kind: `sumDecimal(${labelOf(field, "function")})`,
    fields: namesOf(field),
    exactFields: namesOf(field),
    check: decimalOf,
    createAccumulator: () => [0, 0],
    add(total, event) {
      const decimal = decimalOf(event);
      return decimal ? plus(total, decimal) : total;
    },
    merge: plus,
    getResult: format,
  };
  return withMeasuredForm(aggregate, {
    measures: [withValueForm((event: E) => measure(read(event)), field, measure)],
    isExact: true,
    add(total, from, first) {
      const number = from.measurement(first);
      if (Number.isNaN(number)) return total;
      const units = Math.floor(number / SCALES);
      return plus(
        total as Decimal,
        number === UNMEASURED ? decimalOf(from.event as E)! : [units, number - units * SCALES],
      );
    },
  });
}

function measurementOf(decimal: Decimal | undefined): number | undefined {
  if (!decimal) return undefined;
  const [units, scale] = decimal;
  const fits = typeof units === "number" && Math.abs(units) <= MAX_MEASURED_UNITS && scale < SCALES;
  return fits ? units * SCALES + scale : UNMEASURED;
}

function parse(value: unknown, label: string): Decimal {
  if (Number.isSafeInteger(value)) return [(value as number) + 0, 0];
  const text = ["string", "number", "bigint"].includes(typeof value) ? String(value) : "";
  const tooLong = () =>
    new Error(
      `${label} is ${show(text)}, past sumDecimal's limit of ${LIMITS.decimalDigits} digits on each side of the point`,
    );
  if (text.length > MAX_CHARS) throw tooLong();
  const [, sign, whole, fraction = "", exponent = 0] = DECIMAL_TEXT.exec(text) ?? [];
  if (whole === undefined) {
    throw new Error(`${label} is ${show(value)}, but sumDecimal needs a number or text such as "-12.50"`);
  }
  const digits = whole + fraction;
  const scale = fraction.length - Number(exponent);
  if (scale > LIMITS.decimalDigits || digits.length - scale > LIMITS.decimalDigits) throw tooLong();
  const units = digits.length <= SAFE_DIGITS ? Number(sign + digits) + 0 : BigInt(sign + digits);
  return scale < 0 ? [shifted(units, -scale), 0] : [units, scale];
}

function plus(a: Decimal, b: Decimal): Decimal {
  const scale = Math.max(a[1], b[1]);
  const [x, y] = [shifted(a[0], scale - a[1]), shifted(b[0], scale - b[1])];
  const isSmall = typeof x === "number" && typeof y === "number" && Number.isSafeInteger(x + y);
  return [isSmall ? x + y : BigInt(x) + BigInt(y), scale];
}

function shifted(units: number | bigint, places: number): number | bigint {
  if (places === 0) return units;
  if (typeof units === "number" && places <= SAFE_DIGITS) {
    const product = units * 10 ** places;
    if (Number.isSafeInteger(product)) return product;
  }
  return BigInt(units) * 10n ** BigInt(places);
}

function format([units, scale]: Decimal): string {
  const digits = String(units < 0 ? -units : units).padStart(scale + 1, "0");
  const point = digits.length - scale;
  let end = digits.length;
  while (end > point && digits[end - 1] === "0") end--;
  return `${units < 0 ? "-" : ""}${digits.slice(0, point)}${end > point ? "." : ""}${digits.slice(point, end)}`;
}
