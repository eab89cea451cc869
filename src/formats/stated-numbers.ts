import { readerOf, withField } from "../support/field.ts";
import { type Column, cellValue, statedMark } from "./csv-cells.ts";
import { MissingMarks } from "./missing-marks.ts";
import type { DecodedRecord, InputHints, ReadOptions, Stage } from "./records.ts";

/** Applies the sender's `missing` and `decimal` to JSON, in the fields where the pipeline needs a number. */
export class StatedNumbers implements Stage {
  readonly #columns: (Column & { read(event: unknown): unknown })[];

  constructor({ numberFields = [], exactFields = [] }: InputHints, options: ReadOptions) {
    const [mark, missing] = [statedMark(options), new MissingMarks(options.missing)];
    this.#columns = numberFields.map((name) => ({
      name,
      kind: "number",
      mark,
      missing,
      keepsDigits: exactFields.includes(name),
      read: readerOf(name, "a field"),
    }));
  }

  settle(records: DecodedRecord[]): DecodedRecord[] {
    return records.map((record) => {
      if (!("event" in record)) return record;
      let { event } = record;
      for (const column of this.#columns) {
        const given = column.read(event);
        const value = numberOf(given, column);
        if (value !== given) event = withField(event, column.name, value ?? null);
      }
      return event === record.event ? record : { line: record.line, event };
    });
  }
}

function numberOf(given: unknown, column: Column): unknown {
  if (typeof given !== "string") return column.missing.hasNumber(given) ? undefined : given;
  try {
    return cellValue(given.trim(), column);
  } catch {
    // The aggregate rejects text that could be two numbers.
    return given;
  }
}
