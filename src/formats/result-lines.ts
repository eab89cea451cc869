import { printable } from "../support/printable.ts";
import { isObject } from "./shapes.ts";

/** What is shown of a result, or of an open window. */
export interface Row {
  key: string | null;
  start: number | null;
  end: number | null;
  value: unknown;
  timing?: string;
  revision?: number;
  replaces?: readonly { start: number; end: number }[];
  open?: boolean;
}

export const RESULT_FORMATS = ["table", "ndjson", "csv"];
const MAX_VALUE_COLUMNS = 64;
const MAX_PADDED_CHARS = 60;
const OWN_COLUMNS = ["key", "start", "end", "timing", "revision", "replaces", "open"];

/** The lines that show results. A table or CSV goes through them more than once, to learn its columns. */
export async function* resultLines(rows: AsyncIterable<Row>, format: string): AsyncGenerator<string> {
  if (format === "ndjson") {
    for await (const row of rows) yield printable(JSON.stringify(row));
    return;
  }
  const { header, cellsOf } = await columnsOf(rows);
  if (format === "csv") {
    yield header.map(csvCell).join(",");
    for await (const row of rows) yield cellsOf(row).map(csvCell).join(",");
    return;
  }
  const widths = header.map((name) => shown(name).length);
  for await (const row of rows) {
    for (const [index, cell] of cellsOf(row).entries()) {
      widths[index] = Math.max(widths[index]!, Math.min(shown(cell).length, MAX_PADDED_CHARS));
    }
  }
  const lineOf = (cells: unknown[]) =>
    cells
      .map((cell, index) => shown(cell).padEnd(widths[index]!))
      .join("  ")
      .trimEnd();
  yield lineOf(header);
  for await (const row of rows) yield lineOf(cellsOf(row));
}

/** A value that is a record gets a column for each member. Timing shows only if some result is not a plain first one. */
async function columnsOf(rows: AsyncIterable<Row>) {
  const members = new Set<string>();
  let [isRecord, hasUpdates, hasMerges, hasOpen] = [true, false, false, false];
  for await (const { value, timing = "onTime", revision = 0, replaces, open = false } of rows) {
    hasOpen ||= open;
    hasMerges ||= replaces !== undefined;
    hasUpdates ||= timing !== "onTime" || revision > 0;
    isRecord &&= isObject(value) && members.size <= MAX_VALUE_COLUMNS;
    if (isRecord) for (const name of Object.keys(value as object)) members.add(name);
  }
  const names = isRecord && members.size > 0 ? [...members] : undefined;
  const valueColumns = names?.map((name) => (OWN_COLUMNS.includes(name) ? `value.${name}` : name)) ?? ["value"];
  return {
    header: [
      "key",
      "start",
      "end",
      ...valueColumns,
      ...(hasUpdates ? ["timing", "revision"] : []),
      ...(hasMerges ? ["replaces"] : []),
      ...(hasOpen ? ["open"] : []),
    ],
    cellsOf: ({ key, start, end, value, timing, revision, replaces, open = false }: Row): unknown[] => [
      key,
      ...[start, end].map(timeCell),
      ...(names?.map((name) => Object.getOwnPropertyDescriptor(value, name)?.value) ?? [value]),
      ...(hasUpdates ? [timing, revision] : []),
      ...(hasMerges ? [replaces?.map((old) => `${timeCell(old.start)}/${timeCell(old.end)}`).join(" ")] : []),
      ...(hasOpen ? [open] : []),
    ],
  };
}

function timeCell(time: number | null): string | number | null {
  return time === null ? null : (new Date(time).toJSON() ?? time);
}

function shown(cell: unknown): string {
  return printable(typeof cell === "string" ? cell : cell === null || cell === undefined ? "" : JSON.stringify(cell));
}

/** Text that a spreadsheet would run as a formula gets an apostrophe before it. */
function csvCell(cell: unknown): string {
  const isFormula = typeof cell === "string" && /^\s*[=+@-]|^[\t\r]/.test(cell);
  const text =
    (isFormula ? "'" : "") + (typeof cell === "string" ? cell.split("\n").map(printable).join("\n") : shown(cell));
  return /[",;\n]|^ | $/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
