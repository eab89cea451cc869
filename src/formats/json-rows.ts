import { isHeader, matched } from "./header.ts";
import type { DecodedRecord, InputHints } from "./records.ts";

/** Makes events of a table whose rows are JSON arrays, once a header or the pipeline's `columns` has named the cells. */
export class JsonRows {
  readonly #hints: InputHints;
  #names: readonly string[] | undefined;

  constructor(hints: InputHints) {
    this.#hints = hints;
    this.#names = hints.columns;
  }

  /** If these cells are a header, they name the rows from here on. */
  takesHeader(cells: readonly unknown[]): boolean {
    if (!cells.every((cell) => typeof cell === "string") || !isHeader(cells, this.#hints)) return false;
    this.#names = matched(cells, this.#hints);
    return true;
  }

  /** Gives nothing for a header, and the record itself where no header has come. */
  recordOf(record: DecodedRecord, cells: readonly unknown[]): DecodedRecord | undefined {
    if (this.takesHeader(cells)) return undefined;
    const { line, text } = record;
    const names = this.#names;
    if (!names) return record;
    if (cells.length > names.length) {
      return {
        line,
        reason: `the row has ${cells.length} cells for ${names.length} columns; name each in the header`,
        text,
      };
    }
    // Spreadsheets leave out the empty cells at the end of a row.
    const members = cells.flatMap((cell, index) => (cell === "" || names[index] === "" ? [] : [[names[index], cell]]));
    return members.length === 0 ? undefined : { line, event: Object.fromEntries(members) };
  }
}
