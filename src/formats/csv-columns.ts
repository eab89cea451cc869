import { show } from "../support/errors.ts";
import { AMBIGUOUS, type Column, markOf, statedMark } from "./csv-cells.ts";
import type { Layout } from "./csv-layout.ts";
import type { Row } from "./csv-rows.ts";
import { MissingMarks } from "./missing-marks.ts";
import type { InputHints, ReadOptions } from "./records.ts";
import { bareNumber, commonUnit } from "./written-numbers.ts";

/** How each column's cells are read. `sample` is searched for the columns' decimal marks. */
export function columnsOf(
  { delimiter, names, header }: Layout,
  hints: InputHints,
  options: ReadOptions,
  sample: readonly Row[],
  notes: string[],
): Column[] {
  const stated = statedMark(options);
  // R quotes its header, and writes NA for a missing number.
  const isFromR = header?.text.startsWith('"') ?? false;
  let doubtful: string | undefined;
  const columns = names.map((name, index): Column => {
    const kind = (["number", "text", "exact"] as const).find((each) => hints[`${each}Fields`]?.includes(name)) ?? "any";
    const written = kind === "text" || kind === "exact" ? [] : sample.map((row) => row.cells?.[index]?.trim() ?? "");
    const isKey = name === hints.keyField && kind !== "number";
    const missing = new MissingMarks(
      (isKey ? [] : options.missing) ?? (isFromR && kind === "number" ? "NA" : undefined),
    );
    const unit = kind === "number" ? commonUnit(written.filter((cell) => !missing.hasText(cell))) : undefined;
    if (unit) notes.push(`the numbers in ${show(name)} are read without their ${show(unit)}`);
    const cells = kind === "number" ? written.map((cell) => bareNumber(cell, unit)) : written;
    const shown = stated ? [stated] : cells.flatMap((cell) => markOf(cell) ?? []);
    // Semicolons come from countries that group thousands with points. There, whole amounts would pass for fractions.
    if (delimiter === ";" && kind === "number" && !shown[0])
      doubtful ??= cells.find((cell) => AMBIGUOUS.test(cell) && cell.includes("."));
    const keepsDigits = hints.exactFields?.includes(name);
    return { name, kind, missing, unit, keepsDigits, mark: shown[0], isMixed: new Set(shown).size > 1 };
  });
  const marks = new Set(columns.map(({ mark }) => mark));
  if (doubtful && !marks.has(",") && !marks.has("."))
    notes.push(`${doubtful} is read as a fraction; set --decimal or ?decimal= to comma or point`);
  const usualMark = marks.has(",") && !marks.has(".") ? "," : undefined;
  return columns.map((column) => ({ ...column, usualMark }));
}
