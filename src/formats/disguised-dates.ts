import { Problem, show } from "../support/errors.ts";
import { readerOf } from "../support/field.ts";
import { isRecentDayNumber, looseFormatsOf, packedFormatOf } from "../time/number-dates.ts";
import type { DecodedRecord, InputHints, Stage } from "./records.ts";

const SAMPLE_RECORDS = 200;
/** Days since 1900, from 1982 to 2064. */
const DAY_NUMBER = /^[345]\d{4}(?:\.\d+)?$/;
/** Longer packed dates cannot be milliseconds, and are read as they are. */
const MAX_PACKED_DIGITS = 12;

/** Looks at the first times for dates written as numbers, which as milliseconds would all fall in the 1970s. */
export class DisguisedDates implements Stage {
  isFinished = false;
  readonly #field: string;
  /** Otherwise a function may convert the number, so it is only remarked on. */
  readonly #isReadAsWritten: boolean;
  readonly #notes: string[];
  readonly #now: number;

  constructor(field: string, hints: InputHints, notes: string[], now: number) {
    this.#field = field;
    this.#isReadAsWritten = !hints.reshapes && (hints.requiredFields ?? []).includes(field);
    this.#notes = notes;
    this.#now = now;
  }

  settle(records: DecodedRecord[]): DecodedRecord[] {
    if (this.isFinished || records.length === 0) return records;
    this.isFinished = true;
    const read = readerOf(this.#field, "eventTime");
    const values = records.slice(0, SAMPLE_RECORDS).map((record) => String("event" in record && read(record.event)));
    const numbers = values.filter((value) => /^\d/.test(value));
    const suspicion = numbers.length > 0 && this.#suspicionOf(numbers);
    if (!suspicion) return records;
    const { likeness, option, isCertain } = suspicion;
    const message =
      `${show(this.#field)} has values such as ${show(numbers[0])}, which look like ${likeness}; ` +
      `give eventTime { ${option} }, or { unit: "ms" } if they are milliseconds`;
    if (isCertain && this.#isReadAsWritten) throw new Problem(400, message);
    this.#notes.push(message);
    return records;
  }

  #suspicionOf(numbers: string[]) {
    const digits = numbers[0]!.length;
    if (digits <= MAX_PACKED_DIGITS && numbers.every((each) => each.length === digits && packedFormatOf(each))) {
      return { likeness: "dates", option: `format: "${packedFormatOf(numbers[0]!)}"`, isCertain: true };
    }
    const loose = looseFormatsOf(numbers[0]!).find((format) =>
      numbers.every((each) => looseFormatsOf(each).includes(format)),
    );
    if (loose) return { likeness: "dates", option: `format: "${loose}"`, isCertain: false };
    if (!numbers.every((each) => DAY_NUMBER.test(each))) return undefined;
    const isCertain = numbers.some((each) => /\.\d{4}/.test(each));
    if (!isCertain && !numbers.every((each) => isRecentDayNumber(Number(each), this.#now))) return undefined;
    return { likeness: "a spreadsheet's day numbers", option: 'unit: "spreadsheet"', isCertain };
  }
}
