import { shown } from "./format.ts";

const MAX_MEASURES = 20;
const MAX_DEPTH = 3;

/** Such as `sumDecimal` gives. With a leading zero it is more likely a code than a number. */
export function isDecimalText(part: unknown): part is string {
  return typeof part === "string" && /^-?(0|[1-9]\d{0,39})(\.\d{1,40})?$/.test(part);
}

/** A measure for people to read: a place in a ranking counts from 1. */
export function measureName(path: string): string {
  return shown(
    path.replace(/(?<=^|\.)(\d+)\./g, (_, index) => `#${Number(index) + 1} `),
    40,
  );
}

/** The numbers in a result's value, by their path. A value that is itself a number is named `value`. */
export function measuresOf(value: unknown): Map<string, number> {
  const measures = new Map<string, number>();
  const visit = (part: unknown, path: string[]) => {
    if (measures.size >= MAX_MEASURES) return;
    if (typeof part === "number" || isDecimalText(part)) measures.set(path.join(".") || "value", Number(part));
    if (typeof part !== "object" || part === null || path.length >= MAX_DEPTH) return;
    for (const [name, member] of Object.entries(part).slice(0, MAX_MEASURES)) visit(member, [...path, name]);
  };
  visit(value, []);
  return measures;
}
