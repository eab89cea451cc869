import type { Aggregate } from "../aggregates/aggregate.ts";
import { LineFilter } from "../formats/line-filter.ts";
import type { InputHints } from "../formats/records.ts";
import { accessedName, type Field } from "../support/field.ts";
import { originOf, stepsOf } from "./origins.ts";
import { type Plan, type Reading, viewsOf } from "./plan.ts";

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
const filters = new WeakMap<Plan, LineFilter>();
const aggregated = new WeakMap<Plan, string[]>();

export function inputHintsOf(plan: Plan): InputHints {
  if (!known.has(plan)) known.set(plan, viewsOf(plan).length > 0 ? hintsForViews(plan, viewsOf(plan)) : hintsOf(plan));
  return known.get(plan)!;
}

/** Absent unless the first thing that meets a posted event is a filter by values. */
export function lineFilterOf(plan: Plan): LineFilter | undefined {
  const conditions = plan.schema || plan.enrich ? undefined : plan.stepsBefore[0]?.conditions;
  if (conditions && !filters.has(plan)) filters.set(plan, new LineFilter(conditions, inputHintsOf(plan)));
  return filters.get(plan);
}

/** Each view knows its input's steps as well as its own. A field is required only if all of them need it. */
function hintsForViews({ columns, schema }: Plan, views: readonly Plan[]): InputHints {
  const all = views.flatMap((view) => view.readers ?? view).map((view) => hintsOf({ ...view, columns, schema }));
  const merged: Record<string, unknown> = {};
  for (const [name, value] of all.flatMap(Object.entries)) {
    const sofar = merged[name];
    merged[name] = Array.isArray(sofar) && value ? [...new Set([...sofar, ...value])] : sofar || value;
  }
  const inAll = (list: "requiredFields" | "expectedFields" | "textFields") =>
    (all[0]![list] ?? []).filter((field) => all.every((hints) => hints[list]?.includes(field)));
  const { textFields = [], exactFields = [], numberFields = [], computesKeys }: InputHints = merged;
  // One view's key must not turn a number into text for the others.
  const keysOfSome = textFields.filter((field) => !inAll("textFields").includes(field));
  const isNumber = (field: string) => numberFields.includes(field);
  return {
    ...{ ...merged, columns, requiredFields: inAll("requiredFields"), textFields: inAll("textFields") },
    expectedFields: inAll("expectedFields"),
    exactFields: [...exactFields, ...keysOfSome.filter((field) => !isNumber(field))],
    computesKeys: computesKeys || keysOfSome.some(isNumber),
  };
}

function hintsOf(plan: Plan): InputHints {
  const { columns, schema, keyFields = [], timeOptions, expands } = plan;
  const [hasDateFormat, hasTimeUnit] = [timeOptions?.format !== undefined, timeOptions?.unit !== undefined];
  const types = typesOf(schema);
  const typed = (type: string) => Object.keys(types).filter((name) => types[name] === type);
  const named = [...Object.keys(types), ...plan.fields];
  const numbers = named.filter((field) => needsNumber(plan, field));
  const exact = distinct(aggregateOf(plan)?.exactFields ?? [], plan.exactFields ?? []);
  const origins = originsIn(plan, { numbers, exact });
  const timeFields = (plan.timeFields ?? []).map((name, index) => origins.time[index] ?? name);
  const expectedFields = distinct(origins.time, [origins.key]);
  const copied = distinct(expectedFields, origins.numbers, origins.exact);
  const counted = distinct(exact, origins.exact).filter((field) => !timeFields.includes(field));
  return {
    ...{ columns, timeFields, timeOptions, hasDateFormat, hasTimeUnit, expands, expectedFields },
    fields: distinct(named, copied),
    inputFields: plan.inputFields && distinct(plan.inputFields, copied),
    // A schema may supply or rename a field.
    requiredFields: schema ? [] : plan.requiredFields,
    keyField: origins.key ?? plan.keyField,
    computesKeys: plan.computesKeys || plan.inputFields !== undefined,
    textFields: distinct(typed("string"), keyFields),
    exactFields: distinct(hasDateFormat ? timeFields : [], counted),
    numberFields: distinct(typed("number"), numbers, origins.numbers),
    reshapes: plan.inputFields !== undefined || schema !== undefined,
  };
}

/** Where in the input the fields come from that are read after a map. */
function originsIn(plan: Plan, { numbers, exact }: Record<"numbers" | "exact", readonly string[]>) {
  const steps = plan.inputFields && !plan.upstream ? stepsOf(plan) : undefined;
  const ofGrouped = (name: string | undefined) => steps && name && originOf(name, steps.all);
  return {
    time: (plan.timeFields ?? []).map((name) => steps && originOf(name, steps.beforeTime)),
    key: ofGrouped(plan.keyField),
    numbers: numbers.map(ofGrouped),
    exact: exact.map(ofGrouped),
  };
}

function distinct(...lists: (readonly (string | undefined)[])[]): string[] {
  return [...new Set(lists.flat().filter((name) => name !== undefined))];
}

/** The fields that the aggregate takes for missing if an event lacks them, so that a wrong name would give 0. */
export function aggregatedFieldsOf(plan: Plan): string[] {
  const { fields = [], exactFields = [] } = aggregateOf(plan) ?? {};
  if (!aggregated.has(plan))
    aggregated.set(
      plan,
      fields.filter((name) => exactFields.includes(name) || needsNumber(plan, name)),
    );
  return aggregated.get(plan)!;
}

function aggregateOf({ operation }: Plan): Aggregate | undefined {
  return operation.type === "window" ? operation.aggregate : undefined;
}

/** Asks the aggregate itself: it takes a number in this field, and refuses text. */
function needsNumber(plan: Plan, field: string): boolean {
  const refuses = (value: unknown) => {
    try {
      aggregateOf(plan)?.check?.({ [field]: value });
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
