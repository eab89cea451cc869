import { readerOf } from "../support/field.ts";
import type { InputHints } from "./records.ts";

const DEEPEST = 3;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A member whose name differs from the absent `name` only in its letter case. */
export function twinOf(value: unknown, name: string): string | undefined {
  if (!isObject(value) || name in value) return undefined;
  return Object.keys(value).find((each) => each.toLowerCase() === name.toLowerCase());
}

/** The arrays of objects inside an object, each as its path and its first item. */
export function arraysIn(value: unknown, depth = DEEPEST): [path: string, first: unknown][] {
  if (!isObject(value) || depth === 0) return [];
  return Object.entries(value).flatMap(([name, member]): [string, unknown][] => {
    if (Array.isArray(member)) return isObject(member[0]) ? [[name, member[0]]] : [];
    return arraysIn(member, depth - 1).map(([path, first]) => [`${name}.${path}`, first]);
  });
}

/** The path to the events, if this object only wraps them: it is no event itself, and the items of one array are. */
export function wrappedPath(value: unknown, hints: InputHints): string | undefined {
  const { requiredFields = [], expands } = hints;
  const fields = hints.inputFields ?? hints.fields ?? [];
  const arrays = arraysIn(value);
  if (!isObject(value) || arrays.length === 0) return undefined;
  const has = (holder: unknown, field: string) => readerOf(field, "a field")(holder) !== undefined;
  if (arrays.some(([path]) => fields.some((field) => `${field}.`.startsWith(`${path.split(".")[0]}.`))))
    return undefined;
  if (!expands && value.type === "FeatureCollection" && Array.isArray(value.features)) return "features";
  const own = fields.filter((field) => has(value, field));
  if (own.length > 0 && requiredFields.every((field) => own.includes(field))) return undefined;
  const fitting = arrays.filter(([, first]) =>
    fields.length === 0
      ? !expands && Object.keys(value).length === 1
      : [...own, ...requiredFields].every((field) => has(first, field)) && fields.some((field) => has(first, field)),
  );
  return fitting.length === 1 ? fitting[0]![0] : undefined;
}
