import { Problem, show } from "../support/errors.ts";
import { DAMAGED } from "./charset.ts";
import { type Row, RowSplitter } from "./csv-rows.ts";
import { folded, isHeader, matched, wantedNames } from "./header.ts";
import type { InputHints } from "./records.ts";

/** In order of preference: commas turn up inside cells far more often than the others do. */
export const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_LINES = 50;
const LONGEST_HEADER_CHARS = 64 * 1024;

export interface Layout {
  delimiter: string;
  /** Empty for a column with no name. */
  names: readonly string[];
  /** The header as it was written. Absent when `columns` names the cells. */
  header?: Row;
}

/** The number of cells up to the last that holds something. */
export function widthOf(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

/** Whether a line is a header with any of the delimiters. */
export function isHeaderLine(line: string, hints: InputHints, earlier = ""): boolean {
  const cellsOf = (text: string) => text.replaceAll('"', "").split(/[\t;,|]/);
  return line.length < LONGEST_HEADER_CHARS && isHeader(cellsOf(line), hints, cellsOf(earlier));
}

/** Where the table starts among a file's first lines, past any titles and comments, or -1 if that cannot be told yet. */
export function tableStart(lines: readonly string[], hints: InputHints): number {
  const afterComments = lines.findIndex((line) => line.trim() !== "" && !/^\s*(#|\/\/)/.test(line));
  if (hints.columns || wantedNames(hints).length === 0) return afterComments;
  // A title may have one of the names too, as in "Time;12:00", but not those of all the required fields.
  const required = (hints.requiredFields ?? []).map(folded);
  return lines.findIndex((line) => required.every((name) => folded(line).includes(name)) && isHeaderLine(line, hints));
}

/** Finds the delimiter, the header and the columns' names from a file's first lines. */
export function layoutOf(head: string, hints: InputHints): Layout {
  const { columns, requiredFields = [] } = hints;
  const lines = head.split("\n");
  const sample = sampleOf(lines, hints);
  const tries = DELIMITERS.map((delimiter) => attempt(delimiter, sample, hints));
  const { delimiter, header, rows, named } = best(tries, ({ score }) => score)!;
  if (!header && columns) return { delimiter, names: columns };
  if (!header) throw new Problem(400, "the input is neither JSON nor CSV: a quote in its first line is never closed");
  if (!header.text.isWellFormed()) throw new Problem(415, `line ${header.line}: ${DAMAGED}`);
  const written = header.cells!.slice(0, widthOf(header.cells!)).map((cell) => cell.trim());
  const hasValues = written.some((cell) => /^-?\d[\d.:TZ +-]*$/.test(cell));
  // Rows that ran together would pass for a header with no rows, and be lost in silence.
  if (hasValues && rows.length === 1 && named > 0) {
    throw new Problem(400, "the header and the rows are on one line; with curl, use --data-binary");
  }
  const names = matched(written, hints);
  const lacking = columns ? undefined : requiredFields.find((field) => !names.includes(field));
  if (lacking !== undefined || (named === 0 && (rows.length === 1 || hasValues))) {
    throw new Problem(
      400,
      `the input is not JSON, and as CSV has no ${lacking === undefined ? "header" : `column ${show(lacking)}`}: line ` +
        `${header.line} has ${written.slice(0, 12).map(show).join(", ")}; add or mend the header, or set the pipeline's option columns`,
    );
  }
  return { delimiter, names, header };
}

export function startsAsNumber(cell: string): boolean {
  const code = cell.charCodeAt(0);
  return code >= 48 && code <= 57;
}

/** The first export's first lines, from its header on. The lines above are blanked, which keeps the others' numbers. */
function sampleOf(lines: readonly string[], hints: InputHints): string {
  const start = Math.max(0, tableStart(lines, hints));
  // Where no names tell, the last comment may be the header.
  const from = start > 0 && (hints.columns || wantedNames(hints).length === 0) ? start - 1 : start;
  const near = lines.slice(from, start + SAMPLE_LINES);
  const isRow = (line: string) => /(^|[\t;,|])\s*"?[+-]?\d/.test(line) && line[0] !== "#";
  const firstRow = near.findIndex(isRow);
  const endsExport = (line: string, index: number) =>
    index >= firstRow && index > start - from && isHeaderLine(line, hints, near[firstRow - 1]);
  const nextHeader = firstRow < 0 ? -1 : near.findIndex(endsExport);
  return "\n".repeat(from) + near.slice(0, nextHeader < 0 ? undefined : nextHeader).join("\n");
}

/** How well the sample reads with one delimiter. */
function attempt(delimiter: string, sample: string, hints: InputHints) {
  const { columns } = hints;
  const wanted = new Set(wantedNames(hints).map(folded));
  const namesIn = ({ cells }: Row) => new Set(cells!.map(folded).filter((cell) => wanted.has(cell))).size;
  const rows = new RowSplitter(delimiter).split(sample, true).filter(({ cells }) => cells && widthOf(cells) > 0);
  const widths = [...Map.groupBy(rows, ({ cells }) => cells!.length)];
  const [width = 0, usual = []] =
    best(widths, ([size, same]) => (columns ? +(size === columns.length) : same.length + size / 1e4)) ?? [];
  const isFull = ({ cells }: Row) => cells!.length >= width && 2 * cells!.filter((cell) => cell.trim()).length > width;
  const byName = best(rows, (row) => namesIn(row) + +isFull(row) / 2);
  const named = byName ? namesIn(byName) : 0;
  const header = columns ? (named === columns.length ? byName : undefined) : (byName ?? rows[0]);
  const fits = columns ? width === columns.length : width > 1;
  const score = (header ? named * 1000 : 0) + (fits ? usual.length : 0) + (+(delimiter === ",") / 2) * +!fits;
  return { delimiter, header, rows, named, score };
}

/** The first of the items with the highest score. */
function best<T>(items: T[], scoreOf: (item: T) => number): T | undefined {
  const scores = items.map(scoreOf);
  return items[scores.indexOf(Math.max(...scores))];
}
