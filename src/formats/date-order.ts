import { readerOf, withField } from "../support/field.ts";
import { YEAR_LAST } from "../time/date-text.ts";
import { type DecodedRecord, MAX_HELD_RECORDS, type Stage } from "./records.ts";

/** The very first may be a row of units, or have no time. */
const SAMPLE_RECORDS = 20;

/** Settles whether 03/04/2026 is in March or April by the input's other dates, and holds records until one tells. */
export class DateOrder implements Stage {
  isFinished: boolean;
  readonly #fields: { field: string; read(event: unknown): unknown }[];
  readonly #orders = new Set<"day" | "month">();
  #held: DecodedRecord[] = [];

  constructor(fields: readonly string[]) {
    this.#fields = fields.map((field) => ({ field, read: readerOf(field, "eventTime") }));
    this.isFinished = fields.length === 0;
  }

  /** Dates that nothing settles pass unchanged, and the pipeline rejects them by name. */
  settle(records: DecodedRecord[], mustRelease: boolean): DecodedRecord[] {
    if (this.isFinished) return records;
    if (this.#held.length + this.#orders.size === 0) {
      const first = records.findIndex((record) => "event" in record);
      this.isFinished =
        first >= 0 && !records.slice(first, first + SAMPLE_RECORDS).some((record) => this.#dateOf(record));
      if (first < 0 || this.isFinished) return records;
    }
    for (const record of records) {
      const date = this.#dateOf(record);
      if (date && date.a > 12 !== date.b > 12) this.#orders.add(date.a > 12 ? "day" : "month");
      this.#held.push(record);
    }
    if (this.#orders.size === 0 && !mustRelease && this.#held.length < MAX_HELD_RECORDS) return [];
    const held = this.#held.splice(0);
    return this.#orders.size === 1 ? held.map((record) => this.#rewrite(record)) : held;
  }

  #rewrite(record: DecodedRecord): DecodedRecord {
    const date = this.#dateOf(record);
    if (!date || date.a > 12 || date.b > 12) return record;
    const [month, day] = (this.#orders.has("day") ? [date.b, date.a] : [date.a, date.b]).map((n) =>
      `${n}`.padStart(2, "0"),
    );
    const event = withField(date.event, date.field, `${date.year}-${month}-${day}${date.rest}`);
    return { ...record, event, text: undefined };
  }

  #dateOf(record: DecodedRecord) {
    if (!("event" in record)) return undefined;
    for (const { field, read } of this.#fields) {
      const value = read(record.event);
      const [date, a, , b, year] = (typeof value === "string" && YEAR_LAST.exec(value)) || [];
      if (year?.length !== 4) continue;
      return { event: record.event, field, a: Number(a), b: Number(b), year, rest: String(value).slice(date!.length) };
    }
    return undefined;
  }
}
