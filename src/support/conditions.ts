import { DefinitionError, show } from "./errors.ts";
import { readerOf } from "./field.ts";

type Value = string | number | boolean | null;
type Wanted<T> = unknown extends T ? Value : Extract<T, Value> | null;

/** For each field, by name or path: the value that it must have, or a list of such. `null` stands for a missing one too. */
export type FieldValues<E> = unknown extends E
  ? Record<string, Value | readonly Value[]>
  : { [Name in keyof E & string]?: Wanted<E[Name]> | readonly Wanted<E[Name]>[] } & {
      [Path in `${keyof E & string}${"." | "["}${string}`]?: Value | readonly Value[];
    };

/** A field, and the values that it may have. */
export interface Condition {
  field: string;
  /** A missing value is looked up as null. */
  values: ReadonlySet<unknown>;
  /** Whether any of the values is text. A cell of CSV must then keep its spelling, or `1.10` would be compared as 1.1. */
  wantsText: boolean;
}

export function conditionsOf(given: object, owner: string): Condition[] {
  const conditions = Object.entries(given).map(([field, wanted]) => {
    const values: unknown[] = Array.isArray(wanted) ? wanted : [wanted];
    if (values.length === 0 || !values.every(isValue)) {
      const kinds = "text, a number, true, false, null or a list of these";
      throw new DefinitionError(`${owner} wants ${show(wanted)} in ${show(field)}; give ${kinds}, or use a function`);
    }
    const wantsText = values.some((value) => typeof value === "string");
    return { field, values: new Set(values.flatMap(spellingsOf)), wantsText };
  });
  if (conditions.length === 0) throw new DefinitionError(`${owner} names no field; give one, as in { type: "click" }`);
  return conditions;
}

export function testOf(conditions: readonly Condition[], owner: string): (event: unknown) => boolean {
  const tests = conditions.map(({ field, values }) => ({ read: readerOf(field, owner), values }));
  return (event) => {
    for (const { read, values } of tests) if (!values.has(read(event) ?? null)) return false;
    return true;
  };
}

function isValue(value: unknown): value is Value {
  return value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}

/** As with keys, `1` and `"1"` are one value, since CSV cannot tell them apart. */
function spellingsOf(value: Value): Value[] {
  if (value === null) return [null];
  const text = String(value);
  return [text, Number(text), true, false].filter((each) => isValue(each) && String(each) === text);
}
