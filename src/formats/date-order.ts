import { readerOf } from "../support/field.ts";
import { YEAR_LAST } from "../time/date-text.ts";
import type { DecodedRecord } from "./records.ts";
import { isObject } from "./shapes.ts";

const MAX_HELD_RECORDS = 50_000;

/** Settles whether 03/04/2026 is in March or April by the input's other dates, and holds records until one tells. */
export class DateOrder {
  readonly #fields: readonly string[];
  readonly #orders = new Set<"day" | "month">();
  #held: DecodedRecord[] = [];
  #isUnused: boolean;

  constructor(fields: readonly string[]) {
    this.#fields = fields;
    this.#isUnused = fields.length === 0;
  }

  /** Dates that nothing settles pass unchanged, and the pipeline rejects them by name. */
  settle(records: DecodedRecord[], mustRelease: boolean): DecodedRecord[] {
    if (this.#isUnused) return records;
    if (this.#held.length + this.#orders.size === 0) {
      // A row of units, or one with no time, says nothing of how the others are written.
      const first = records.find((record) => "event" in record && this.#hasTime(record.event));
      this.#isUnused = first !== undefined && !this.#dateOf(first);
      if (!first || this.#isUnused) return records;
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

  #hasTime(event: unknown): boolean {
    return this.#fields.some((field) => /\d{4}|^\d+$/.test(`${readerOf(field, "a field")(event)}`));
  }

  #rewrite(record: DecodedRecord): DecodedRecord {
    const date = this.#dateOf(record);
    if (!date || date.a > 12 || date.b > 12) return record;
    const [month, day] = (this.#orders.has("day") ? [date.b, date.a] : [date.a, date.b]).map((n) =>
      `${n}`.padStart(2, "0"),
    );
    return { line: record.line, event: { ...date.event, [date.field]: `${date.year}-${month}-${day}${date.rest}` } };
  }

  #dateOf(record: DecodedRecord) {
    if (!("event" in record) || !isObject(record.event)) return undefined;
    for (const field of this.#fields) {
      const value = record.event[field];
      const [date, a, , b, year] = (typeof value === "string" && YEAR_LAST.exec(value)) || [];
      if (year?.length !== 4) continue;
      return { event: record.event, field, a: Number(a), b: Number(b), year, rest: String(value).slice(date!.length) };
    }
    return undefined;
  }
}
