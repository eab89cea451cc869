// Where one export ends and the next begins, in CSV files that were joined.
import { DELIMITERS, type Layout, startsAsNumber, widthOf } from "./csv-layout.ts";
import { type Row, RowSplitter } from "./csv-rows.ts";
import { folded, isHeader, matched } from "./header.ts";
import type { InputHints } from "./records.ts";

/** A longer line is not searched for a header at its end. */
const LONGEST_JOIN_CHARS = 4096;

/** The layout that holds below this row, if the row is another header. */
export function laterLayout(row: Row, current: Layout, hints: InputHints): Layout | undefined {
  const isSameWidth = row.cells!.length === current.names.length;
  // Nearly every row has a number, and a header has one only where the one before had it too.
  if (isSameWidth && row.cells!.some((cell) => startsAsNumber(cell) && !current.names.includes(cell))) return undefined;
  const time = row.cells![current.names.indexOf(hints.timeFields?.[0] ?? "")] ?? "";
  // A row that runs into a header has that header's names, and must not be lost as one.
  if (row.cells!.length > current.names.length + 1 && startsAsNumber(time)) return undefined;
  for (const delimiter of isSameWidth ? [current.delimiter] : [current.delimiter, ...DELIMITERS]) {
    const cells =
      delimiter === current.delimiter ? row.cells : new RowSplitter(delimiter).split(row.text, true)[0]!.cells;
    if (!cells || (cells.length === 1 && current.names.length > 1) || !isHeader(cells, hints, current.names)) continue;
    const asBefore = (name: string) => current.names.find((earlier) => folded(earlier) === folded(name));
    const names = matched(cells.slice(0, widthOf(cells)), hints);
    const respelt = names.map((name) => (current.names.includes(name) ? name : (asBefore(name) ?? name)));
    return { delimiter, names: new Set(respelt).size < new Set(names).size ? names : respelt, header: row };
  }
  return undefined;
}

/** A last row and the next header, if they share this line because the first file had no final line end. */
export function splitAtHeader({ line, text }: Row, current: Layout, hints: InputHints): [Row, Row] | undefined {
  if (text.length > LONGEST_JOIN_CHARS || !current.header) return undefined;
  const rowOf = (part: string): Row => ({ ...new RowSplitter(current.delimiter).split(part, true)[0]!, line });
  const starts = [...current.header.cells!, ...current.names]
    .flatMap((name) => [`"${name}"`, name].map((written) => text.lastIndexOf(written + current.delimiter)))
    .filter((start) => start > 0);
  for (const start of new Set(starts.sort((a, b) => a - b))) {
    const [last, header] = [rowOf(text.slice(0, start)), rowOf(text.slice(start))];
    const fits = last.cells?.length === current.names.length && header.cells;
    if (fits && !header.cells!.some(startsAsNumber) && laterLayout(header, current, hints)) return [last, header];
  }
  return undefined;
}

/** Whether a row has only different words, also where the time should be, as a header with unknown names has. */
export function looksLikeHeader({ cells }: Row, { names }: Layout, { timeFields = [] }: InputHints): boolean {
  if (!cells || cells.length < 2 || cells.some(startsAsNumber)) return false;
  const time = cells[names.indexOf(timeFields[0] ?? "")];
  const hasOnlyWords = cells.every((cell) => /^\s*\p{L}/u.test(cell)) && new Set(cells).size === cells.length;
  return time !== undefined && !/\d/.test(time) && hasOnlyWords;
}
