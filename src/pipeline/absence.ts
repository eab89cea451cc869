import { arraysIn, twinOf } from "../formats/shapes.ts";
import { show } from "../support/errors.ts";
import { readerOf } from "../support/field.ts";

/** Throws if the event shows why it lacks a field. */
export function explainAbsence(event: unknown, name: string | undefined): undefined {
  if (name === undefined) return undefined;
  const twin = twinOf(event, name);
  if (twin)
    throw new Error(`${show(name)} is missing, though there is ${show(twin)}; names in JSON must match exactly`);
  const [path] = arraysIn(event).find(([, first]) => readerOf(name, "a field")(first) !== undefined) ?? [];
  if (path === undefined) return undefined;
  throw new Error(
    `${show(name)} is missing; if the events are the items of ${show(path)}, name it with --path or ?path=`,
  );
}
