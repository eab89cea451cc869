const DEEPEST = 3;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A member whose name differs from the absent `name` only in its letter case. */
export function twinOf(value: unknown, name: string): string | undefined {
  if (!isObject(value) || name in value) return undefined;
  return Object.keys(value).find((each) => each.toLowerCase() === name.toLowerCase());
}

/** The arrays inside an object, each with its path. */
export function arraysIn(value: unknown, depth = DEEPEST): [path: string, items: unknown[]][] {
  if (!isObject(value) || depth === 0) return [];
  return Object.entries(value).flatMap(([name, member]): [string, unknown[]][] => {
    if (Array.isArray(member)) return [[name, member]];
    return arraysIn(member, depth - 1).map(([path, items]) => [`${name}.${path}`, items]);
  });
}
