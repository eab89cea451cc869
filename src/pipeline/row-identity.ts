import { decode, encode } from "../support/codec.ts";
import { readerOf } from "../support/field.ts";
import { losesDigits } from "../support/long-numbers.ts";
import type { EventArrival } from "./functions.ts";
import { inputHintsOf } from "./input-hints.ts";
import type { Plan } from "./plan.ts";
import { outcomesOf } from "./trial.ts";

/** The identity of a row that a filter drops. */
export const NO_EVENTS = "[]";

/** All that tells a row's events from others, as text, or the error for which the row is rejected. */
export function identityOf(row: object, plan: Plan, arrival: EventArrival | undefined): string | Error {
  try {
    const verdict = plan.schema?.["~standard"].validate(row);
    if (verdict instanceof Promise) verdict.catch(() => {});
    else if (verdict?.issues) return new Error("the row does not fit the schema");
    return JSON.stringify(identitiesIn(plan, verdict && "value" in verdict ? verdict.value : row, arrival));
  } catch (error) {
    return error instanceof Error ? error : new Error("a function threw");
  }
}

/** Keys, ids, and the values whose spelling matters to the aggregate, in the pipeline and in each of its views. */
function identitiesIn(plan: Plan, given: unknown, arrival?: EventArrival): unknown[] {
  const { keyOf, deduplicate, operation, views = [] } = plan;
  const aggregate = operation.type === "window" ? operation.aggregate : undefined;
  const readers = views.flatMap((view) => view.readers ?? view);
  return outcomesOf(plan, given, arrival).map(({ event }) => {
    aggregate?.check?.(event);
    const values = (aggregate?.exactFields ?? []).map((name) => {
      const text = String(readerOf(name, "a field")(event));
      // An exact sum needs the text only where the number has fewer digits.
      return inputHintsOf(plan).numberFields?.includes(name) && !losesDigits(text) ? null : text;
    });
    return [keyOf?.(event), deduplicate?.idOf(event), values, readers.map((view) => identitiesInView(view, event))];
  });
}

/** What one view cannot use still counts in the others. */
function identitiesInView(view: Plan, event: unknown): unknown[] | undefined {
  try {
    return identitiesIn(view, view.stepsAfter.length > 0 ? decode(encode(event)) : event);
  } catch {
    return undefined;
  }
}
