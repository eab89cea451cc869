import { Problem, show } from "../support/errors.ts";

/** Days since 1900, from 1982 to 2064. */
const SERIAL_DAY = /^[345]\d{4}(?:[.,]\d+)?$/;
const PACKED_DATE = /^(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])$/;

/** Refuses a column of dates written as numbers, which as milliseconds would all fall on 1 January 1970. */
export function refuseDisguisedDates(name: string, sample: readonly string[]): void {
  const cells = sample.filter((cell) => /^\d/.test(cell));
  const refusal = (likeness: string, remedy: string) =>
    new Problem(
      400,
      `${show(name)} has values such as ${show(cells[0])}, which look like ${likeness}; ${remedy}, or { unit: "ms" } if they are milliseconds`,
    );
  if (cells.every((cell) => SERIAL_DAY.test(cell)) && cells.some((cell) => /[.,]\d{4}/.test(cell))) {
    throw refusal("a spreadsheet's day numbers", "save the column as dates");
  }
  if (cells.length > 0 && cells.every((cell) => PACKED_DATE.test(cell))) {
    throw refusal("dates", 'give eventTime { format: "yyyyMMdd" }');
  }
}
