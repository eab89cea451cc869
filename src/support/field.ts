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

/** The field's name as a list, which is empty for a function. */
export function namesOf<E>(field: Field<E>): string[] {
  return typeof field === "string" ? [field] : [];
}

/** How an error message refers to the field. */
export function labelOf<E>(field: Field<E>, otherwise: string): string {
  return typeof field === "string" ? JSON.stringify(field) : otherwise;
}
