import { Problem, show } from "../support/errors.ts";
import type { InputHints } from "./records.ts";

/** A name without its letter case, spaces and underscores. */
export function folded(name: string): string {
  return name
    .normalize("NFC")
    .toLowerCase()
    .replace(/^#|[\s_-]/g, "");
}

/** The names that the pipeline expects in a header. */
export function wantedNames({ columns, fields = [] }: InputHints): readonly string[] {
  return columns ?? fields;
}

/**
 * Whether a row is a header: it names all the fields that the pipeline cannot do without, or most of its cells are
 * known names, or it has all the names that are wanted. One name alone may be a value.
 */
export function isHeader(cells: readonly string[], hints: InputHints, earlier: readonly string[] = []): boolean {
  const written = new Set(cells.map(folded).filter((cell) => cell !== ""));
  const hasAll = (names: readonly string[] = []) =>
    names.length > 1 && names.every((name) => written.has(folded(name)));
  if (hasAll(hints.requiredFields) || hasAll(hints.inputFields) || hasAll(wantedNames(hints))) return true;
  const known = new Set([...earlier, ...wantedNames(hints)].map(folded).filter((name) => written.has(name)));
  if (known.size === 0) return false;
  const hasValues = cells.some((cell) => !known.has(folded(cell)) && /^\s*[+-]?\d/.test(cell));
  // A time is never its own field's name.
  const namesTime = hints.timeFields?.some((name) => written.has(folded(name)));
  return !hasValues && (namesTime || (2 * known.size > written.size && known.size >= Math.min(2, cells.length)));
}

/**
 * Spells a header as the pipeline does. If that only lowers its case, the other columns follow suit.
 * A name that comes again gets its column's number.
 */
export function matched(header: readonly string[], hints: InputHints): string[] {
  const fields = wantedNames(hints);
  const written = header.map((cell) => cell.trim());
  const unmet = fields.filter((field) => !written.includes(field));
  const known = written.map((name) =>
    fields.includes(name) ? name : unmet.find((field) => folded(field) === folded(name)),
  );
  const pairs = known.flatMap((field, index) => (field === undefined ? [] : [[field, written[index]!] as const]));
  const lowers = pairs.length > 0 && pairs.every(([field, name]) => field !== name && field === name.toLowerCase());
  const names = written.map((name, index) => known[index] ?? (lowers ? name.toLowerCase() : name));
  const twice = names.find((name, index) => hints.fields?.includes(name) && names.indexOf(name) < index);
  if (twice !== undefined) throw new Problem(400, `the header has the column ${show(twice)} twice; rename one of them`);
  return names.map((name, index) => (name && names.indexOf(name) < index ? `${name}_${index + 1}` : name));
}
