import { messageOf, Problem, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { DAMAGED } from "./charset.ts";
import { AMBIGUOUS, type Column, cellValue, type Mark, markOf } from "./csv-cells.ts";
import { folded, type Layout, layoutOf, widthOf } from "./csv-layout.ts";
import { type Row, RowSplitter } from "./csv-rows.ts";
import { refuseDisguisedDates } from "./csv-times.ts";
import type { DecodedRecord, Findings, InputHints, Reader, ReadOptions } from "./records.ts";

/** How many rows are searched ahead for each column's decimal mark. */
const SAMPLE_ROWS = 200;

/** Reads CSV. `head` is the start of the text, which `read` is then given too. */
export class CsvReader implements Reader {
  readonly #findings: Findings;
  readonly #layout: Layout;
  readonly #splitter: RowSplitter;
  #columns: Column[];
  #heading: string[];

  constructor(findings: Findings, hints: InputHints, options: ReadOptions, head: string) {
    this.#findings = findings;
    this.#layout = layoutOf(head, hints);
    const { delimiter, names, header } = this.#layout;
    this.#splitter = new RowSplitter(delimiter);
    this.#heading = (header?.cells ?? names).slice(0, names.length).map(folded);
    this.#columns = columnsOf(this.#layout, hints, options, head, findings.notes);
    const absent = hints.reshapes ? [] : (hints.fields ?? []).filter((field) => !names.includes(field));
    if (absent.length > 0)
      findings.notes.push(`the pipeline reads ${absent.map(show).join(" and ")}, but no column has that name`);
  }

  get line(): number {
    return this.#splitter.line;
  }

  read(text: string, isLast: boolean): void {
    const headerLine = this.#layout.header?.line ?? 0;
    for (const row of this.#splitter.split(isLast && text.endsWith("\x1a") ? text.slice(0, -1) : text, isLast)) {
      if (row.line <= headerLine || (row.cells && (widthOf(row.cells) === 0 || this.#takesHeading(row.cells))))
        continue;
      this.#findings.records.push(this.#recordOf(row));
    }
    if (this.#splitter.heldChars > LIMITS.bodyBytes) {
      throw new Problem(400, `line ${this.line} is longer than the limit of ${LIMITS.bodyBytes} characters`);
    }
  }

  /** Files that were joined repeat the header, and not always in the same order. */
  #takesHeading(cells: string[]): boolean {
    const heading = this.#heading;
    if (!heading.includes(folded(cells[0]!))) return false;
    const names = heading.map((_, index) => folded(cells[index] ?? ""));
    const order = names.map((name, index) => (name === heading[index] ? index : heading.indexOf(name)));
    if (order.includes(-1) || new Set(order).size < order.length) return false;
    this.#heading = names;
    this.#columns = order.map((index) => this.#columns[index]!);
    return true;
  }

  #recordOf({ line, text, cells }: Row): DecodedRecord {
    const columns = this.#columns;
    try {
      if (!text.isWellFormed()) throw new Error(DAMAGED);
      if (!cells) throw new Error('a quote is not closed where its cell ends; write a quote inside a cell as ""');
      if (cells.length < columns.length || widthOf(cells) > columns.length) {
        const remedy =
          cells.length < columns.length
            ? "keep the delimiter of an empty cell"
            : "quote a cell that holds the delimiter";
        throw new Error(`the row has ${cells.length} cells for ${columns.length} columns; ${remedy}`);
      }
      const event: Record<string, unknown> = {};
      for (let index = 0; index < columns.length; index++) {
        const column = columns[index]!;
        const value = column.name === "" ? undefined : cellValue(cells[index]!.trim(), column);
        if (value !== undefined) event[column.name] = value;
      }
      return { line, event };
    } catch (error) {
      return { line, reason: messageOf(error), text: text.toWellFormed() };
    }
  }
}

function columnsOf(
  { delimiter, names, header }: Layout,
  hints: InputHints,
  options: ReadOptions,
  head: string,
  notes: string[],
): Column[] {
  const rows = new RowSplitter(delimiter).split(head.split("\n", SAMPLE_ROWS).join("\n"), true).slice(header?.line);
  const stated = options.decimal && (options.decimal === "comma" ? "," : ".");
  // R quotes its header, and writes NA for a missing number.
  const isFromR = header?.text.startsWith('"') ?? false;
  const { timeFields = [], hasTimeUnit, hasDateFormat, reshapes } = hints;
  const epochField = timeFields.length === 1 && !hasTimeUnit && !hasDateFormat && !reshapes ? timeFields[0] : undefined;
  const isAsWritten = epochField !== undefined && hints.requiredFields?.includes(epochField);
  let doubtful: string | undefined;
  const columns = names.map((name, index): Column => {
    const kind = (["number", "text", "exact"] as const).find((each) => hints[`${each}Fields`]?.includes(name)) ?? "any";
    const cells = kind === "text" || kind === "exact" ? [] : rows.map((row) => row.cells?.[index]?.trim() ?? "");
    if (isAsWritten && name === epochField) refuseDisguisedDates(name, cells);
    const missing = options.missing ?? (isFromR && kind === "number" ? "NA" : undefined);
    const shown = stated ? [stated as Mark] : cells.flatMap((cell) => markOf(cell) ?? []);
    // Semicolons come from countries that group thousands with points. There, whole amounts would pass for fractions.
    if (delimiter === ";" && kind === "number" && !shown[0])
      doubtful ??= cells.find((cell) => AMBIGUOUS.test(cell) && cell.includes("."));
    return { name, kind, missing, mark: shown[0], isMixed: new Set(shown).size > 1 };
  });
  const marks = new Set(columns.map(({ mark }) => mark));
  if (doubtful && !marks.has(",") && !marks.has("."))
    notes.push(`${doubtful} is read as a fraction; set --decimal or ?decimal= to comma or point`);
  const usualMark = marks.has(",") && !marks.has(".") ? "," : undefined;
  return columns.map((column) => ({ ...column, usualMark }));
}
