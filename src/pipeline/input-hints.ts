import type { InputHints } from "../formats/records.ts";
import { accessedName, type Field, namesOf } from "../support/field.ts";
import type { Plan, Reading } from "./plan.ts";

/** What a step that reads a key or an id adds. */
export function readingOfKey<E>(sofar: Reading, field: Field<E>): Reading {
  const name = accessedName(field);
  const names = namesOf(field);
  const origins = (sofar.copies ?? []).flatMap(([to, from]) => (names.includes(to) ? [from] : []));
  // After a map, the input's field of that name may be a number that the key is computed from.
  const asTyped = name === undefined || sofar.inputFields ? [] : [name];
  return {
    ...requiring(sofar, name === undefined ? [] : [name]),
    keyFields: [...(sofar.keyFields ?? []), ...asTyped],
    exactFields: [...(sofar.exactFields ?? []), ...names, ...origins],
  };
}

/** The members that a step fills with a field as it is, or with a template of such fields. */
export function copiesOf(step: (event: never) => unknown): [to: string, from: string][] {
  const members = String(step).matchAll(/([\w$]+): ?(?:String\()?([\w$.]+(?:\["[^"]+"\])?|`[^`]*`)\)?\s*(?=[,}])/g);
  return [...members].flatMap(([, to, value]) =>
    [...value!.matchAll(/(?:^|\$\{)(?:[\w$]+\["([^"]+)"\]|(?:[\w$]+\.)?([\w$]+))(?=\}|$)/g)].map(
      ([, quoted, name]): [string, string] => [to!, quoted ?? name!],
    ),
  );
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
  const isRequired = (field: string) => all.every(({ requiredFields }) => requiredFields?.includes(field));
  return { ...merged, columns, requiredFields: all[0]!.requiredFields?.filter(isRequired) };
}

function hintsOf(plan: Plan): InputHints {
  const { columns, schema, inputFields, keyFields = [], timeFields = [], hasDateFormat, hasTimeUnit, expands } = plan;
  const types = typesOf(schema);
  const typed = (type: string) => Object.keys(types).filter((name) => types[name] === type);
  const fields = [...new Set([...Object.keys(types), ...plan.fields])];
  const numberFields = [...typed("number"), ...fields.filter((field) => needsNumber(plan, field))];
  const counted = (plan.operation.type === "window" && plan.operation.aggregate?.exactFields) || [];
  const exactFields = [
    ...(plan.exactFields ?? []),
    ...(hasDateFormat ? timeFields : []),
    ...counted.filter((field) => !timeFields.includes(field)),
  ];
  return {
    ...{ columns, fields, inputFields, timeFields, hasDateFormat, hasTimeUnit, expands, exactFields, numberFields },
    // A schema may supply or rename a field.
    requiredFields: schema ? [] : plan.requiredFields,
    textFields: [...typed("string"), ...keyFields],
    reshapes: inputFields !== undefined || schema !== undefined,
  };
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
