import { conditionsOf, testOf } from "../support/conditions.ts";
import type { Draft, Step } from "./plan.ts";

/** The step that keeps the events whose fields have these values, and the draft with those fields noted as read. */
export function valueFilterOf(draft: Draft, values: object, owner: string): { step: Step; draft: Draft } {
  const conditions = conditionsOf(values, owner);
  const test = testOf(conditions, owner);
  const step: Step = (event, next) => {
    if (test(event)) next(event);
  };
  step.conditions = conditions;
  const fields = [...draft.fields, ...conditions.map(({ field }) => field)];
  const texts = conditions.filter(({ wantsText }) => wantsText).map(({ field }) => field);
  return { step, draft: { ...draft, fields, exactFields: [...(draft.exactFields ?? []), ...texts] } };
}
