const MAX_MEASURES = 20;
const MAX_DEPTH = 3;

/** The numbers in a result's value, by their path. A value that is itself a number is named `value`. */
export function measuresOf(value: unknown): Map<string, number> {
  const measures = new Map<string, number>();
  const visit = (part: unknown, path: string[]) => {
    if (measures.size >= MAX_MEASURES) return;
    if (typeof part === "number") measures.set(path.join(".") || "value", part);
    if (typeof part !== "object" || part === null || path.length >= MAX_DEPTH) return;
    for (const [name, member] of Object.entries(part).slice(0, MAX_MEASURES)) visit(member, [...path, name]);
  };
  visit(value, []);
  return measures;
}
