import { messageOf, Problem, shorten, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { DAMAGED } from "./charset.ts";
import { type Column, cellValue, spellingOf } from "./csv-cells.ts";
import { columnsOf } from "./csv-columns.ts";
import { laterLayout, looksLikeHeader, splitAtHeader } from "./csv-joins.ts";
import { type Layout, layoutOf, startsAsNumber, widthOf } from "./csv-layout.ts";
import { type Row, RowSplitter } from "./csv-rows.ts";
import {
  type DecodedRecord,
  type Findings,
  type InputHints,
  maxCharsOf,
  type Reader,
  type ReadOptions,
  tooLarge,
} from "./records.ts";

/** How many rows are searched ahead for each column's decimal mark. */
const SAMPLE_ROWS = 200;
/** A file may join thousands of exports. */
const MAX_NOTES = 10;
const MAX_TITLE_LINES = 10_000;
const DATE_OR_EPOCH = /^\s*\d[\d/.-]{7}/;

/** Reads CSV. `head` is the start of the text, which `read` is then given too. */
export class CsvReader implements Reader {
  readonly #findings: Findings;
  readonly #hints: InputHints;
  readonly #options: ReadOptions;
  readonly #splitter: RowSplitter;
  readonly #firstHeaderLine: number;
  #layout: Layout;
  #columns: Column[];
  #hasRespeltKey = false;
  #hasRows = false;
  /** Rows that are titles if a header follows, and are otherwise rejected. */
  #titles: Row[] = [];

  constructor(findings: Findings, hints: InputHints, options: ReadOptions, head: string) {
    this.#findings = findings;
    this.#hints = hints;
    this.#options = options;
    this.#layout = layoutOf(head, hints);
    const { delimiter, names, header } = this.#layout;
    this.#splitter = new RowSplitter(delimiter, maxCharsOf(hints));
    this.#firstHeaderLine = header?.line ?? 0;
    const below = head.split("\n", this.#firstHeaderLine + SAMPLE_ROWS).slice(this.#firstHeaderLine);
    const sample = new RowSplitter(delimiter).split(below.join("\n"), true);
    this.#columns = columnsOf(this.#layout, hints, options, sample, findings.notes);
    const absent = hints.reshapes ? [] : (hints.fields ?? []).filter((field) => !names.includes(field));
    if (absent.length > 0)
      findings.notes.push(`the pipeline reads ${absent.map(show).join(" and ")}, but no column has that name`);
  }

  get line(): number {
    return this.#splitter.line;
  }

  read(text: string, isLast: boolean): void {
    this.#splitter.forEachRow(isLast && text.endsWith("\x1a") ? text.slice(0, -1) : text, isLast, (row) => {
      if (row.line < this.#firstHeaderLine) this.#readAboveHeader(row);
      else if (row.line > this.#firstHeaderLine) this.#readRow(row);
    });
    if (isLast) this.#rejectTitles();
    if (this.#splitter.heldChars > LIMITS.bodyBytes) {
      throw new Problem(400, `line ${this.line} is longer than the limit of ${LIMITS.bodyBytes} characters`);
    }
  }

  /** Titles and comments are passed over, but not what looks like the rows below. */
  #readAboveHeader({ line, text, cells }: Row): void {
    const { names } = this.#layout;
    const width = cells && text[0] !== "#" ? widthOf(cells) : 0;
    const timeCell = cells?.[names.indexOf(this.#hints.timeFields?.[0] ?? "")];
    const hasDate = cells?.some((cell) => DATE_OR_EPOCH.test(cell));
    const isRow = width === names.length && (timeCell ? startsAsNumber(timeCell) : cells!.some(startsAsNumber));
    const remark = `stands above the header on line ${this.#firstHeaderLine}`;
    if (isRow && (hasDate || width > 2)) {
      this.#findings.records.push({ line, reason: `the row ${remark}; move the header up`, text: text.toWellFormed() });
    } else if (hasDate && width > 2 && this.#findings.notes.length < 2) {
      this.#findings.notes.push(`line ${line} ${remark}, and is taken for a title`);
    }
  }

  #readRow(row: Row): void {
    const { cells, text } = row;
    if (cells && widthOf(cells) === 0) return;
    const layout = cells && laterLayout(row, this.#layout, this.#hints);
    if (layout) this.#changeLayout(layout);
    else if (cells?.length === this.#columns.length) this.#take(row);
    else if (!/^#(\s|$)/.test(text)) this.#readMisfit(row);
  }

  /** A row whose cells do not match the columns. */
  #readMisfit(row: Row): void {
    const parts = splitAtHeader(row, this.#layout, this.#hints);
    // An export is taken to have titles only if the first one had.
    const mayBeTitle =
      this.#firstHeaderLine > 1 && !row.cells?.some(startsAsNumber) && widthOf(row.cells ?? []) < this.#columns.length;
    if (parts) for (const part of parts) this.#readRow(part);
    else if (mayBeTitle && row.cells && this.#titles.length < MAX_TITLE_LINES) this.#titles.push(row);
    else this.#take(row);
  }

  #take(row: Row): void {
    const { records, notes } = this.#findings;
    if (this.#titles.length > 0) this.#rejectTitles();
    // Right below the header, such a row gives the columns' units.
    if (this.#hasRows && notes.length < MAX_NOTES && looksLikeHeader(row, this.#layout, this.#hints)) {
      const names = row.cells!.slice(0, 12).map(show).join(", ");
      notes.push(`line ${row.line} looks like a header with other names (${names}), but the columns keep theirs`);
    }
    this.#hasRows = true;
    records.push(this.#recordOf(row));
  }

  #rejectTitles(): void {
    for (const row of this.#titles.splice(0)) this.#findings.records.push(this.#recordOf(row));
  }

  /** Files that were joined each have a header, and not always the same columns. */
  #changeLayout(layout: Layout): void {
    const { notes } = this.#findings;
    const { names, delimiter, header } = layout;
    const lost = this.#layout.names.filter((name) => this.#hints.fields?.includes(name) && !names.includes(name));
    if (lost.length > 0 && notes.length < MAX_NOTES) {
      const added = names.filter((name) => name !== "" && !this.#layout.names.includes(name));
      const instead = added.length > 0 ? `; its new columns are ${added.slice(0, 12).map(show).join(", ")}` : "";
      notes.push(`the header on line ${header!.line} lacks ${lost.map(show).join(" and ")}${instead}`);
    }
    // With the same delimiter, a column is taken to keep its decimal mark.
    const earlier = delimiter === this.#layout.delimiter ? this.#columns : [];
    this.#columns = columnsOf(layout, this.#hints, this.#options, [], notes).map(
      (fresh) => earlier.find(({ name }) => name === fresh.name) ?? { ...fresh, usualMark: earlier[0]?.usualMark },
    );
    [this.#layout, this.#titles, this.#hasRows] = [layout, [], false];
    this.#splitter.delimiter = delimiter;
  }

  #noteRespeltKey(name: string, cell: string, value: unknown): void {
    if (this.#hasRespeltKey) return;
    this.#hasRespeltKey = true;
    this.#findings.notes.push(`the pipeline needs a number in ${show(name)}, so ${cell} counts as the key ${value}`);
  }

  #recordOf({ line, text, cells }: Row): DecodedRecord {
    const columns = this.#columns;
    try {
      if (text.length > this.#splitter.maxChars) throw new Error(tooLarge(this.#splitter.maxChars));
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
      const spellings: Record<string, string> | undefined = this.#hints.computesKeys ? {} : undefined;
      for (let index = 0; index < columns.length; index++) {
        const column = columns[index]!;
        const cell = cells[index]!.trim();
        const value = column.name === "" ? undefined : cellValue(cell, column);
        if (value === undefined) continue;
        event[column.name] = value;
        const isNumericKey = column.kind === "number" && column.name === this.#hints.keyField;
        if (typeof value === "string" || !(spellings || isNumericKey) || String(value) === cell) continue;
        if (spellings) spellings[column.name] = spellingOf(cell, column);
        else this.#noteRespeltKey(column.name, cell, value);
      }
      return spellings ? { line, event, spellings } : { line, event };
    } catch (error) {
      return { line, reason: messageOf(error), text: shorten(text, LIMITS.eventChars).toWellFormed() };
    }
  }
}
