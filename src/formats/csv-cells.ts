import { show } from "../support/errors.ts";
import { losesDigits } from "../support/long-numbers.ts";
import type { MissingMarks } from "./missing-marks.ts";
import type { ReadOptions } from "./records.ts";
import { bareNumber } from "./written-numbers.ts";

export type Mark = "," | ".";

export interface Column {
  name: string;
  kind: "text" | "exact" | "number" | "any";
  missing: MissingMarks;
  /** It is summed exactly, so a number with more digits than a double holds stays text. */
  keepsDigits?: boolean;
  /** The currency or unit that its numbers are written with. */
  unit?: string;
  /** The decimal mark that the sender stated, or that this column has shown. */
  mark?: Mark;
  /** The sender stated none, and its cells have shown both. */
  isMixed?: boolean;
  /** The file's own, for a column that has shown none. */
  usualMark?: Mark;
}

const PLAIN = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;
/** Either a fraction of three digits, or thousands. */
export const AMBIGUOUS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const WITH_POINT = /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d+)?(?:e[+-]?\d+)?$/i;
/** How an export keeps a spreadsheet from reading a cell as a number. */
const PROTECTED = /^="([^"]*)"$/;

export function statedMark({ decimal }: ReadOptions): Mark | undefined {
  return decimal === undefined ? undefined : decimal === "comma" ? "," : ".";
}

/** The decimal mark that a cell proves, if it can be read in only one way. */
export function markOf(cell: string): Mark | undefined {
  const point = WITH_POINT.test(cell);
  return point === WITH_COMMA.test(cell) ? undefined : point ? "." : ",";
}

/** A trimmed cell's value, or nothing. It throws for a number that could be two. */
export function cellValue(written: string, column: Column): unknown {
  const cell = written[0] === "=" ? written.replace(PROTECTED, "$1") : written;
  if (cell === "") return undefined;
  if (column.kind === "text") return cell;
  if (column.missing.hasText(cell)) return undefined;
  if (cell !== written && column.kind !== "number") return cell;
  const bare = column.kind === "number" ? bareNumber(cell, column.unit) : cell;
  const value = typed(bare, column);
  if (typeof value === "string" && !DECIMAL.test(value)) return cell;
  return column.missing.hasNumber(value) ? undefined : value;
}

/** The text to use for a cell whose number prints otherwise. A long number gets a decimal point, as an exact sum needs. */
export function spellingOf(cell: string, column: Column): string {
  const plain = (losesDigits(cell) && withPoint(cell.replace(/^−/, "-"), column)) || "";
  return losesDigits(plain) ? plain : cell;
}

function typed(cell: string, column: Column): unknown {
  const { kind } = column;
  if (kind === "exact") return PLAIN.test(cell) && String(Number(cell)) === cell ? Number(cell) : cell;
  if (!/^[\d+−.,-]/.test(cell)) return /^(true|false)$/i.test(cell) ? cell.length === 4 : cell;
  const plain = withPoint(cell.replace(/^−/, "-"), column);
  if (plain === undefined || !DECIMAL.test(plain)) return cell;
  const number = Number(plain);
  if (!Number.isFinite(number)) return cell;
  if (kind === "number") return column.keepsDigits && losesDigits(plain) ? plain : number;
  // Codes, long ids and telephone numbers only look like numbers.
  const isDamaged =
    /^-?0\d|^\+\d{7,}$|^\d+e\d+$/i.test(plain) || (/^-?\d{16,}$/.test(plain) && String(number) !== plain);
  return isDamaged || (/e/i.test(plain) && Math.abs(number) >= 1e9) ? cell : number;
}

function withPoint(cell: string, column: Column): string | undefined {
  if (/^-?\d+$/.test(cell)) return cell;
  let mark = markOf(cell);
  if (AMBIGUOUS.test(cell)) {
    const own = cell.at(-4) as Mark;
    mark = column.mark ?? ((column.usualMark ?? ".") === own ? own : undefined);
    if (column.isMixed) mark = undefined;
    if (!mark && column.kind !== "number") return undefined;
    if (!mark) {
      const readings = `${cell.replace(",", ".")} or ${cell.replace(own, "")}`;
      throw new Error(
        `${show(column.name)} is ${show(cell)}, which may be ${readings}; set --decimal or ?decimal= to comma or point`,
      );
    }
  } else if (!mark && !WITH_POINT.test(cell)) return cell;
  column.mark ??= mark;
  const digits = cell.replace(mark === "," ? /[.'’\s]/g : /[,'’\s]/g, "");
  // Groups of digits are a number only where one is needed: elsewhere they may be an address.
  if (column.kind !== "number" && digits.length < cell.length - 1 && !cell.includes(mark ?? ".")) return undefined;
  return digits.replace(",", ".");
}
