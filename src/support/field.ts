import { DefinitionError, show } from "./errors.ts";

/** A member of the event, or a dotted path that starts at one. */
export type FieldName<E> = unknown extends E ? string : (keyof E & string) | `${keyof E & string}.${string}`;

/** Where to find something in an event: by name, or with a function. */
export type Field<E, T = unknown> = FieldName<E> | ((event: E) => T);

/** A name with dots is first a literal name, then a path. */
export function readerOf<E>(field: Field<E>, owner: string): (event: E) => unknown {
  if (typeof field === "function") return field;
  if (typeof field !== "string" || field === "") {
    throw new DefinitionError(`${owner} takes a field's name or a function of the event, not ${show(field)}`);
  }
  const name: string = field;
  if (!name.includes(".") && !(name in Object.prototype)) {
    return (event) => (event as Record<string, unknown> | null | undefined)?.[name];
  }
  const path = name.split(".");
  return (event) => member(event, name) ?? path.reduce<unknown>(member, event);
}

function member(holder: unknown, name: string): unknown {
  const has = typeof holder === "object" && holder !== null && Object.hasOwn(holder, name);
  return has ? (holder as Record<string, unknown>)[name] : undefined;
}

/** The field's name as a list. For a function, the members that its source is seen to read of its first parameter. */
export function namesOf<E>(field: Field<E>): string[] {
  if (typeof field !== "function") return [field];
  const source = String(field);
  const [start, name, members] = /^(?:function\s*[\w$]*\s*)?\(?\s*(?:([\w$]+)|\{([^{}]*)\})/.exec(source) ?? [];
  if (name === undefined) return (members ?? "").split(",").flatMap((each) => /^\s*([\w$]+)/.exec(each)?.[1] ?? []);
  const reads = /(?<![\w$.])([\w$]+)(?:\??\.([\p{ID_Continue}$]+)|(?:\?\.)?\[["']([^"'\\]+)["']\])/gu;
  const found = [...source.slice(start!.length).matchAll(reads)].filter((read) => read[1] === name);
  return [...new Set(found.map((read) => read[2] ?? read[3]!))];
}

/** The field's name, also if it is given as a function that does nothing but return one member. */
export function accessedName<E>(field: Field<E>): string | undefined {
  if (typeof field === "string") return field;
  return /^\(?\s*([\w$]+)\s*\)?\s*=>\s*\1(\.[\w$]+|\["[^"]+"\])\s*$/.test(String(field))
    ? namesOf(field)[0]
    : undefined;
}

/** How an error message refers to the field. */
export function labelOf<E>(field: Field<E>, otherwise: string): string {
  return typeof field === "string" ? JSON.stringify(field) : otherwise;
}
