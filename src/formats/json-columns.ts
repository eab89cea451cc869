import { readerOf } from "../support/field.ts";
import type { DecodedRecord, InputHints, Stage } from "./records.ts";
import { isObject } from "./shapes.ts";
import type { Members } from "./wrappers.ts";

/** Makes events of a table that is one object: a list or an index for each column, or a member for each row. */
export class JsonColumns implements Stage {
  readonly isFinished = true;
  readonly #time: string;
  readonly #readTime: (event: unknown) => unknown;
  /** What stands beside the table, and each row gets. */
  readonly #inherited: readonly string[];

  /** Absent unless every event needs a time that is a field of the input, which is how a table is told from an event. */
  static for(hints: InputHints): JsonColumns | undefined {
    const { timeFields = [], requiredFields = [], expectedFields = [], expands } = hints;
    // A function that reads more than a date and a time chooses among them.
    const [time] = timeFields.length <= 2 ? timeFields : [];
    const isNeeded = time !== undefined && [...requiredFields, ...expectedFields].includes(time);
    return isNeeded && !expands ? new JsonColumns(time, hints) : undefined;
  }

  private constructor(time: string, { fields = [], numberFields = [] }: InputHints) {
    this.#time = time;
    this.#readTime = readerOf(time, "eventTime");
    this.#inherited = fields.filter((field) => !numberFields.includes(field));
  }

  settle(records: DecodedRecord[]): DecodedRecord[] {
    const mayHoldRows = (record: DecodedRecord) =>
      "event" in record && !isCell(this.#readTime(record.event)) && this.mayBeTable(record.event);
    if (!records.some(mayHoldRows)) return records;
    return records.flatMap((record): DecodedRecord[] => {
      const rows = mayHoldRows(record) && "event" in record && this.#rowsIn(record.event);
      return rows ? rows.map((event) => ({ line: record.line, event })) : [record];
    });
  }

  /** Whether it, or a member, has a column of times or a row with a time. */
  mayBeTable(value: unknown, mayHoldTable = true): boolean {
    if (!isObject(value)) return false;
    if (placesIn(value[this.#time])) return true;
    for (const name of Object.keys(value)) {
      const member = value[name];
      if (typeof member !== "object") continue;
      if (isCell(this.#readTime(member)) || (mayHoldTable && this.mayBeTable(member, false))) return true;
    }
    return false;
  }

  #rowsIn(value: unknown): Members[] | undefined {
    if (!isObject(value)) return undefined;
    const tables = [value, ...Object.values(value)]
      .map((each) => this.#rowsOf(each))
      .filter((rows) => rows !== undefined);
    const names = this.#inherited.filter((name) => Object.hasOwn(value, name) && isCell(value[name]));
    const beside = Object.fromEntries(names.map((name) => [name, value[name]]));
    return tables.length === 1 ? tables[0]!.map((row) => ({ ...beside, ...row })) : undefined;
  }

  #rowsOf(table: unknown): Members[] | undefined {
    if (!isObject(table)) return undefined;
    const members = Object.values(table);
    if (members.length > 0 && members.every((row) => isCell(this.#readTime(row)))) return members as Members[];
    const places = placesIn(table[this.#time]);
    if (!places) return undefined;
    const columns = Object.entries(table).filter(([, member]) => placesIn(member)) as [string, Members][];
    // Cells could not be matched with their times.
    if (columns.some(([, cells]) => placesIn(cells)!.length !== places.length)) return undefined;
    return places.map((place) => Object.fromEntries(columns.map(([name, cells]) => [name, cells[place]])));
  }
}

function isCell(value: unknown): boolean {
  return value !== undefined && typeof value !== "object";
}

/** A column's indexes: those of a list, or of an object such as `{ "0": …, "1": … }`. */
function placesIn(column: unknown): string[] | undefined {
  if (Array.isArray(column)) return Object.keys(column);
  const places = isObject(column) ? Object.keys(column) : [];
  return places.length > 0 && places.every((place) => /^\d+$/.test(place)) ? places : undefined;
}
