import { measuredFormOf } from "../aggregates/measured.ts";
import { PlainTables } from "../formats/plain-table.ts";
import { inputHintsOf } from "../pipeline/input-hints.ts";
import type { Plan } from "../pipeline/plan.ts";
import { type ValueForm, valueFormOf } from "../support/value-form.ts";

/** All that the edge does with a pipeline's events, as functions of a table's cells. */
export interface ColumnPlan {
  /** Their columns are the measures, then the time and the key where the pipeline has those. */
  tables: PlainTables;
  measures: ValueForm<number | undefined>[];
  time: ValueForm<number> | undefined;
  key: ValueForm<string> | undefined;
}

const known = new WeakMap<Plan, ColumnPlan | undefined>();

/** Absent if anything at the edge needs an event whole. */
export function columnPlanOf(plan: Plan): ColumnPlan | undefined {
  if (!known.has(plan)) known.set(plan, showsEvents(plan) ? undefined : byColumns(plan));
  return known.get(plan);
}

function showsEvents({ schema, enrich, views, deduplicate, watermarks, ...plan }: Plan): boolean {
  const steps = plan.stepsBefore.length + plan.stepsBetween.length + plan.stepsAfter.length;
  return steps > 0 || Boolean(schema || enrich || views || deduplicate) || !watermarks.rule?.ignoresEvents;
}

function byColumns(plan: Plan): ColumnPlan | undefined {
  const {
    operation,
    keyOf,
    time: { timestampOf },
  } = plan;
  const aggregate = operation.type === "window" ? operation.aggregate : undefined;
  const given = aggregate ? measuredFormOf(aggregate)?.measures : [];
  const measures = given?.flatMap((measure) => valueFormOf(measure) ?? []);
  const [time, key] = [timestampOf && valueFormOf(timestampOf), keyOf && valueFormOf(keyOf)];
  if (!measures || measures.length !== given!.length || (timestampOf && !time) || (keyOf && !key)) return undefined;
  const fields = [...measures, time, key].flatMap((form) => form?.name ?? []);
  return { tables: new PlainTables(inputHintsOf(plan), fields), measures, time, key };
}
