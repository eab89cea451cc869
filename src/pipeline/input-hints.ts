import type { InputHints } from "../formats/records.ts";
import { accessedName, type Field } from "../support/field.ts";
import type { Plan, Reading } from "./plan.ts";

/** What a step that reads a key or an id adds. */
export function readingOfKey<E>(sofar: Reading, field: Field<E>): Reading {
  const name = accessedName(field);
  // After a map, the input's field of that name may be a number that the key is computed from.
  if (name === undefined || sofar.inputFields) return { computesKeys: true };
  return { ...requiring(sofar, [name]), keyFields: [...(sofar.keyFields ?? []), name] };
}

export function requiring(sofar: Reading, names: readonly string[]): Reading {
  return sofar.inputFields ? {} : { requiredFields: [...(sofar.requiredFields ?? []), ...names] };
}

const known = new WeakMap<Plan, InputHints>();

export function inputHintsOf(plan: Plan): InputHints {
  if (!known.has(plan)) known.set(plan, plan.views?.length ? hintsForViews(plan, plan.views) : hintsOf(plan));
  return known.get(plan)!;
}

/** Each view knows its input's steps as well as its own. A field is required only if all of them need it. */
function hintsForViews({ columns, schema }: Plan, views: readonly Plan[]): InputHints {
  const all = views.map((view) => hintsOf({ ...view, columns, schema }));
  const merged: Record<string, unknown> = {};
  for (const [name, value] of all.flatMap(Object.entries)) {
    const sofar = merged[name];
    merged[name] = Array.isArray(sofar) && value ? [...new Set([...sofar, ...value])] : sofar || value;
  }
  const inAll = (list: "requiredFields" | "textFields") =>
    (all[0]![list] ?? []).filter((field) => all.every((hints) => hints[list]?.includes(field)));
  const { textFields = [], exactFields = [], numberFields = [], computesKeys }: InputHints = merged;
  // One view's key must not turn a number into text for the others.
  const keysOfSome = textFields.filter((field) => !inAll("textFields").includes(field));
  const isNumber = (field: string) => numberFields.includes(field);
  return {
    ...{ ...merged, columns, requiredFields: inAll("requiredFields"), textFields: inAll("textFields") },
    exactFields: [...exactFields, ...keysOfSome.filter((field) => !isNumber(field))],
    computesKeys: computesKeys || keysOfSome.some(isNumber),
  };
}

function hintsOf(plan: Plan): InputHints {
  const { columns, schema, inputFields, keyFields = [], timeFields = [], timeOptions, expands } = plan;
  const [hasDateFormat, hasTimeUnit] = [timeOptions?.format !== undefined, timeOptions?.unit !== undefined];
  const types = typesOf(schema);
  const typed = (type: string) => Object.keys(types).filter((name) => types[name] === type);
  const fields = [...new Set([...Object.keys(types), ...plan.fields])];
  const numberFields = [...typed("number"), ...fields.filter((field) => needsNumber(plan, field))];
  const counted = (plan.operation.type === "window" && plan.operation.aggregate?.exactFields) || [];
  const exactFields = [...(hasDateFormat ? timeFields : []), ...counted.filter((field) => !timeFields.includes(field))];
  return {
    ...{ columns, fields, inputFields, timeFields, hasDateFormat, hasTimeUnit, expands, exactFields, numberFields },
    ...{ timeOptions, keyField: plan.keyField },
    computesKeys: plan.computesKeys || inputFields !== undefined,
    // A schema may supply or rename a field.
    requiredFields: schema ? [] : plan.requiredFields,
    textFields: [...typed("string"), ...keyFields],
    reshapes: inputFields !== undefined || schema !== undefined,
  };
}

/** The fields that the aggregate takes for missing if an event lacks them, so that a wrong name would give 0. */
export function aggregatedFieldsOf(plan: Plan): string[] {
  const { numberFields = [], exactFields = [] } = inputHintsOf(plan);
  const read = (plan.operation.type === "window" && plan.operation.aggregate?.fields) || [];
  return read.filter((field) => numberFields.includes(field) || exactFields.includes(field));
}

/** Asks the aggregate itself: it takes a number in this field, and refuses text. */
function needsNumber({ operation }: Plan, field: string): boolean {
  const refuses = (value: unknown) => {
    try {
      if (operation.type === "window") operation.aggregate?.check?.({ [field]: value });
      return false;
    } catch {
      return true;
    }
  };
  return refuses("text") && !refuses(1);
}

type Described = {
  type?: string;
  shape?: object;
  entries?: object;
  wrapped?: Described;
  def?: { innerType?: Described };
};

/** Standard Schema does not describe an object's members, but zod and valibot do. */
function typesOf(schema: unknown): Record<string, string | undefined> {
  const typeOf = (member: Described | undefined): string | undefined => {
    const inner = member?.wrapped ?? member?.def?.innerType;
    return inner ? typeOf(inner) : member?.type;
  };
  const { shape, entries } = (schema ?? {}) as Described;
  return Object.fromEntries(Object.entries(shape ?? entries ?? {}).map(([name, member]) => [name, typeOf(member)]));
}
