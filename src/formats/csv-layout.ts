import { Problem, show } from "../support/errors.ts";
import { DAMAGED } from "./charset.ts";
import { type Row, RowSplitter } from "./csv-rows.ts";
import type { InputHints } from "./records.ts";

/** In order of preference: commas turn up inside cells far more often than the others do. */
const DELIMITERS = ["\t", ";", ",", "|"];
const SAMPLE_LINES = 50;

export interface Layout {
  delimiter: string;
  /** Empty for a column with no name. */
  names: readonly string[];
  /** The header as it was written. Absent when `columns` names the cells. */
  header?: Row;
}

/** A name without its letter case, spaces and underscores. */
export function folded(name: string): string {
  return name
    .normalize("NFC")
    .toLowerCase()
    .replace(/^#|[\s_-]/g, "");
}

/** The number of cells up to the last that holds something. */
export function widthOf(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== "") + 1;
}

/** Finds the delimiter, the header and the columns' names from a file's first lines. */
export function layoutOf(head: string, hints: InputHints): Layout {
  const { columns, fields = [], requiredFields = [] } = hints;
  const sample = head.split("\n", SAMPLE_LINES).join("\n");
  const wanted = new Set((columns ?? fields).map(folded));
  const named = ({ cells }: Row) => new Set(cells!.map(folded).filter((cell) => wanted.has(cell))).size;
  const tries = DELIMITERS.map((delimiter) => {
    const rows = new RowSplitter(delimiter).split(sample, true).filter(({ cells }) => cells && widthOf(cells) > 0);
    const widths = [...Map.groupBy(rows, ({ cells }) => cells!.length)];
    const [width = 0, usual = []] =
      best(widths, ([size, same]) => (columns ? +(size === columns.length) : same.length + size / 1e4)) ?? [];
    const isFull = ({ cells }: Row) =>
      cells!.length >= width && 2 * cells!.filter((cell) => cell.trim()).length > width;
    const byName = best(rows, (row) => named(row) + +isFull(row) / 2);
    const matches = byName ? named(byName) : 0;
    const header = columns ? (matches === columns.length ? byName : undefined) : (byName ?? rows[0]);
    const fits = columns ? width === columns.length : width > 1;
    return {
      delimiter,
      header,
      rows,
      score: (header ? matches * 1000 : 0) + (fits ? usual.length : 0) + (+(delimiter === ",") / 2) * +!fits,
    };
  });
  const { delimiter, header, rows } = best(tries, ({ score }) => score)!;
  if (!header && columns) return { delimiter, names: columns };
  if (!header) throw new Problem(400, "the input is neither JSON nor CSV: a quote in its first line is never closed");
  if (!header.text.isWellFormed()) throw new Problem(415, `line ${header.line}: ${DAMAGED}`);
  const written = header.cells!.slice(0, widthOf(header.cells!)).map((cell) => cell.trim());
  const names = matched(written, columns ?? fields);
  const lacking = columns ? undefined : requiredFields.find((field) => !names.includes(field));
  const hasValues = written.some((cell) => /^-?\d[\d.:TZ +-]*$/.test(cell));
  // Rows that ran together would pass for a header with no rows, and be lost in silence.
  if (hasValues && rows.length === 1 && named(header) > 0) {
    throw new Problem(400, "the header and the rows are on one line; with curl, use --data-binary");
  }
  const isData = named(header) === 0 && (rows.length === 1 || hasValues);
  if (lacking !== undefined || isData) {
    throw new Problem(
      400,
      `the input is not JSON, and as CSV has no ${lacking === undefined ? "header" : `column ${show(lacking)}`}: line ` +
        `${header.line} has ${written.slice(0, 12).map(show).join(", ")}; add or mend the header, or set the pipeline's option columns`,
    );
  }
  const twice = names.find((name, index) => fields.includes(name) && names.indexOf(name) < index);
  if (twice !== undefined) throw new Problem(400, `the header has the column ${show(twice)} twice; rename one of them`);
  return {
    delimiter,
    names: names.map((name, index) => (name && names.indexOf(name) < index ? `${name}_${index + 1}` : name)),
    header,
  };
}

/** Spells the header as the pipeline does. If that only lowers its case, the other columns follow suit. */
function matched(written: string[], fields: readonly string[]): string[] {
  const unmet = fields.filter((field) => !written.includes(field));
  const known = written.map((name) =>
    fields.includes(name) ? name : unmet.find((field) => folded(field) === folded(name)),
  );
  const pairs = known.flatMap((field, index) => (field === undefined ? [] : [[field, written[index]!] as const]));
  const lowers = pairs.length > 0 && pairs.every(([field, name]) => field !== name && field === name.toLowerCase());
  return written.map((name, index) => known[index] ?? (lowers ? name.toLowerCase() : name));
}

/** The first of the items with the highest score. */
function best<T>(items: T[], scoreOf: (item: T) => number): T | undefined {
  const scores = items.map(scoreOf);
  return items[scores.indexOf(Math.max(...scores))];
}
