import { accessedName, namesOf } from "../support/field.ts";
import { readingOfKey } from "./input-hints.ts";
import { type KeyField, textReader } from "./keys.ts";
import type { Draft } from "./plan.ts";

export function keyedDraftOf<E>(draft: Draft, field: KeyField<E>, step: string): Draft {
  const keyOf = textReader(field, step, "key");
  const fields = [...draft.fields, ...namesOf(field)];
  return { ...draft, ...readingOfKey(draft, field), fields, keyOf, keyField: accessedName(field) };
}
