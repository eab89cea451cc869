import { DefinitionError, show } from "./errors.ts";
import { memberReturned, membersRead } from "./function-reads.ts";

/** A member of the event, or a path that starts at one, such as `gps.lat` or `rx[0].rssi`. */
export type FieldName<E, T = unknown> = unknown extends E
  ? string
  : MemberName<E, T> | `${keyof E & string}${"." | "["}${string}`;

/** Where a number is wanted and text is not, it leaves out the members that can hold no number. */
type MemberName<E, T> = [T] extends [number | null | undefined]
  ? { [Name in keyof E & string]: NonNullable<E[Name]> extends string | boolean ? never : Name }[keyof E & string]
  : keyof E & string;

/** Where to find something in an event: by name, or with a function. */
export type Field<E, T = unknown> = FieldName<E, T> | ((event: E) => T);

/** A name with dots or brackets is first a literal name, then a path. */
export function readerOf<E>(field: Field<E>, owner: string): (event: E) => unknown {
  if (typeof field === "function") return field;
  if (typeof field !== "string" || field === "") {
    throw new DefinitionError(`${owner} takes a field's name or a function of the event, not ${show(field)}`);
  }
  const name: string = field;
  const path = pathOf(name);
  if (path.length === 1 && !(name in Object.prototype)) {
    return (event) => (event as Record<string, unknown> | null | undefined)?.[name];
  }
  return (event) => member(event, name) ?? path.reduce<unknown>(member, event);
}

/** The steps of a path: `rx[0].rssi` has `rx`, `0` and `rssi`, and `tags["a.b"]` has `tags` and `a.b`. */
export function pathOf(name: string): string[] {
  const [start, ...rest] = name.split(/(?<=.)\[(-?\d+|"[^"]*"|'[^']*')\]/);
  const stepsIn = (part: string, index: number) => {
    if (index % 2 === 0) return /^["']/.test(part) ? part.slice(1, -1) : part;
    return part === "" ? [] : part.replace(/^\./, "").split(".");
  };
  return [...start!.split("."), ...rest.flatMap(stepsIn)];
}

/** A copy of the event with another value in a field that it has. */
export function withField(event: unknown, name: string, value: unknown): unknown {
  const replaced = (holder: unknown, [step, ...rest]: string[]): unknown => {
    if (step === undefined) return value;
    const next = replaced(member(holder, step), rest);
    return Array.isArray(holder) ? holder.with(Number(step), next) : { ...(holder as object), [step]: next };
  };
  return replaced(event, member(event, name) === undefined ? pathOf(name) : [name]);
}

function member(holder: unknown, name: string): unknown {
  if (Array.isArray(holder) && name[0] === "-") return holder[holder.length + Number(name)];
  const has = typeof holder === "object" && holder !== null && Object.hasOwn(holder, name);
  return has ? (holder as Record<string, unknown>)[name] : undefined;
}

/** The field's name as a list. For a function, the members that it reads. */
export function namesOf<E>(field: Field<E>): string[] {
  return typeof field === "function" ? membersRead(field) : [field];
}

/** The field's name, also if it is given as a function that does nothing but return one member. */
export function accessedName<E>(field: Field<E>): string | undefined {
  return typeof field === "function" ? memberReturned(field) : field;
}

/** How an error message refers to the field. */
export function labelOf<E>(field: Field<E>, otherwise: string): string {
  return typeof field === "string" ? JSON.stringify(field) : otherwise;
}
