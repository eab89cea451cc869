import { arraysIn, twinOf } from "../formats/shapes.ts";
import { show } from "../support/errors.ts";
import { accessedName, type Field, labelOf, readerOf } from "../support/field.ts";
import { LIMITS } from "../support/limits.ts";
import { withValueForm } from "../support/value-form.ts";

/** A field that can serve as a key or an id. */
export type KeyField<E> = Field<E, string | number | bigint | boolean | null | undefined>;

/** Makes the function that reads a key or an id as text, or throws with the cause. */
export function textReader<E>(field: KeyField<E>, step: string, noun: string): (event: unknown) => string {
  const read = readerOf(field, step);
  const label = labelOf(field, `the ${noun}`);
  const name = accessedName(field);
  const textOf = (value: unknown) => {
    if (typeof value === "string") {
      if (value.length > LIMITS.keyChars) {
        throw new Error(`${label} is longer than the limit of ${LIMITS.keyChars} characters for the ${noun}`);
      }
      if (!value.isWellFormed()) throw new Error(`${label} holds half of a surrogate pair; send whole characters`);
      return value;
    }
    if (value === undefined || value === null) throw new Error(`${label} is missing; every event needs its ${noun}`);
    // Below this it prints as it was sent: the decoders keep as text any whole number that would not.
    if (typeof value === "number" && Math.abs(value) >= 1e21) {
      throw new Error(`${label} is a number too large to be exact; send the ${noun} as text`);
    }
    if (Number.isFinite(value) || typeof value === "bigint" || typeof value === "boolean") return String(value);
    throw new Error(`${label} is ${show(value)}, but the ${noun} must be text or a number`);
  };
  return withValueForm((event) => textOf(read(event as E) ?? explainAbsence(event, name)), field, textOf);
}

/** Throws if the event shows why it lacks a field. */
export function explainAbsence(event: unknown, name: string | undefined): undefined {
  if (name === undefined) return undefined;
  const twin = twinOf(event, name);
  if (twin)
    throw new Error(`${show(name)} is missing, though there is ${show(twin)}; names in JSON must match exactly`);
  const [path] = arraysIn(event).find(([, [first]]) => readerOf(name, "a field")(first) !== undefined) ?? [];
  if (path === undefined) return undefined;
  throw new Error(
    `${show(name)} is missing; if the events are the items of ${show(path)}, name it with --path or ?path=`,
  );
}
