import type { Field } from "./field.ts";

/** The same work as a function of an event does, given only the value of the one field that it reads. */
export interface ValueForm<T = unknown> {
  name: string;
  ofValue(value: unknown): T;
}

const forms = new WeakMap<object, ValueForm>();

/** Notes the form if the field is a name. A user's function may do more than it is seen to, so it gets none. */
export function withValueForm<E, T>(
  ofEvent: (event: E) => T,
  field: Field<never> | undefined,
  ofValue: (value: unknown) => T,
): (event: E) => T {
  if (typeof field === "string") forms.set(ofEvent, { name: field, ofValue });
  return ofEvent;
}

export function valueFormOf<T>(ofEvent: (event: never) => T): ValueForm<T> | undefined {
  return forms.get(ofEvent) as ValueForm<T> | undefined;
}
