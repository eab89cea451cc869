import { DefinitionError, requireKnownOptions, requireOneOf, show } from "../../support/errors.ts";
import { sinceMsOf, type ViewOptions } from "../keeping.ts";
import { Pipeline } from "../pipeline.ts";
import type { Draft, Input, Plan } from "../plan.ts";
import { viewDraftOf } from "../shared.ts";

export interface FromOptions {
  /**
   * What becomes of a window's second and later results. With `"late"`, the default, they go to this pipeline's
   * `late` stream, so that nothing counts twice. With `"all"` every result is an event, as in Flink.
   */
  updates?: "late" | "all";
}

const MAX_INPUTS = 32;

/** A draft that has no steps yet, once it takes `given`: a shared input, a finished pipeline, or a list of them. */
export function draftFrom(blank: Draft, given: unknown, all: FromOptions & ViewOptions, step = "from"): Draft {
  requireKnownOptions(all, step, ["updates", "since"]);
  const { since, ...options } = all;
  const mistake = (message: string) => new DefinitionError(`pipeline "${blank.name}": ${message}`);
  const plans = [given].flat().map((each): Plan => {
    if (each instanceof Pipeline) return each.plan;
    const wanted = step === "from" ? "a finished pipeline" : "a shared input or a finished pipeline";
    throw mistake(`${step} takes ${wanted}, defined before this one, not ${show(each)}`);
  });
  if (plans.length === 0 || plans.length > MAX_INPUTS) throw mistake(`${step} takes from 1 to ${MAX_INPUTS} inputs`);
  const repeated = plans.find(({ name }, index) => plans.findIndex((plan) => plan.name === name) < index);
  if (repeated) throw mistake(`"${repeated.name}" is listed twice, so its events would count twice; list it once`);
  if (plans.every(({ views }) => views) && Object.values(options).some((value) => value !== undefined)) {
    throw new DefinitionError(`${step}, with a shared input, has no option ${show(Object.keys(options)[0])}`);
  }
  const updates = requireOneOf(options.updates ?? "late", "updates", ["late", "all"]);
  const inputs = plans.map((plan): Input => {
    return { plan, updates, reader: plan.views ? viewDraftOf(blank, plan) : { ...blank, upstream: { plan, updates } } };
  });
  if (since !== undefined) {
    if (plans.length > 1 || !plans[0]!.views) throw mistake("since takes one shared input, which keeps its events");
    return { ...inputs[0]!.reader, sinceMs: sinceMsOf(blank, plans[0]!, since) };
  }
  return inputs.length === 1 ? inputs[0]!.reader : { ...blank, inputs };
}
