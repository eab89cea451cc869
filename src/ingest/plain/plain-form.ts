import { measuredFormOf } from "../../aggregates/measured.ts";
import { PlainLines } from "../../formats/plain-lines.ts";
import { inputHintsOf } from "../../pipeline/input-hints.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { type ValueForm, valueFormOf } from "../../support/value-form.ts";
import { needsOnlyTimes } from "../../time/watermarks.ts";

/** All that the edge does with a pipeline's events, as functions of single values. */
export interface PlainForm {
  /** Its fields are those of the measures, and then of the time and the key where the pipeline has them. */
  lines: PlainLines;
  measures: ValueForm<number | undefined>[];
  time: ValueForm<number> | undefined;
  key: ValueForm<string> | undefined;
}

const known = new WeakMap<Plan, PlainForm | undefined>();

/** Absent if anything at the edge needs an event whole. */
export function plainFormOf(plan: Plan): PlainForm | undefined {
  if (!known.has(plan)) known.set(plan, showsEvents(plan) ? undefined : valueFormsOf(plan));
  return known.get(plan);
}

function showsEvents({ schema, enrich, views, deduplicate, watermarks, ...plan }: Plan): boolean {
  const steps = plan.stepsBefore.length + plan.stepsBetween.length + plan.stepsAfter.length;
  return steps > 0 || Boolean(schema || enrich || views || deduplicate) || !needsOnlyTimes(watermarks.rule);
}

function valueFormsOf(plan: Plan): PlainForm | undefined {
  const { operation, keyOf } = plan;
  const { timestampOf } = plan.time;
  const aggregate = operation.type === "window" ? operation.aggregate : undefined;
  const given = aggregate ? measuredFormOf(aggregate)?.measures : [];
  const measures = given?.flatMap((measure) => valueFormOf(measure) ?? []);
  const [time, key] = [timestampOf && valueFormOf(timestampOf), keyOf && valueFormOf(keyOf)];
  if (!measures || measures.length !== given!.length || (timestampOf && !time) || (keyOf && !key)) return undefined;
  const fields = [...measures, time, key].flatMap((form) => form?.name ?? []);
  return { lines: new PlainLines(inputHintsOf(plan), fields), measures, time, key };
}
