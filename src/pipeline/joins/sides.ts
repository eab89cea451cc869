import { isObject } from "../../formats/shapes.ts";
import { DefinitionError, requireFunction, requireKnownOptions } from "../../support/errors.ts";
import { draftFrom } from "../inputs/inputs.ts";
import { unionInputsOf, withOwnIds } from "../inputs/readers.ts";
import { keyedDraftOf } from "../keyed-draft.ts";
import { type Draft, type Input, inputOf, type Step } from "../plan.ts";
import { settingsOf } from "../settings.ts";
import { valueFilterOf } from "../value-filter.ts";
import type { JoinOptions } from "./options.ts";

/** The keyed draft, with `other` as its second side. `more` names the options that only this step has. */
export function withOtherSide<Other>(
  draft: Draft,
  step: string,
  other: unknown,
  options: JoinOptions<Other>,
  more: readonly string[] = [],
): Draft {
  const mistake = (message: string) => new DefinitionError(`pipeline "${draft.name}": ${message}`);
  if (!inputOf(draft)) {
    throw mistake(
      `${step} takes two inputs; end the steps before keyBy with .share(), and start from that with .from(…)`,
    );
  }
  if (Array.isArray(other)) throw mistake(`the other side of ${step} is one input; a union goes in from`);
  requireKnownOptions(options, step, ["on", ...more, "where", "updates"]);
  if (options.on === undefined) throw mistake(`${step} needs the other side's key, as in { on: "id" }`);
  const blank = { ...settingsOf(draft.name, {}), stepsBefore: [], stepsBetween: [], stepsAfter: [], fields: [] };
  const start = draftFrom(blank, other, options.updates ? { updates: options.updates } : {}, step);
  const right = inputFor(keyedDraftOf(filtered(start, options.where), options.on, "on"));
  const lefts = draft.inputs ? unionInputsOf(draft) : [inputFor(draft)];
  const twin = lefts.find(({ plan }) => plan.name === right.plan.name);
  if (twin && (!twin.reader.deduplicate !== !right.reader.deduplicate || twin.updates !== right.updates)) {
    throw mistake(`"${right.plan.name}" is on both sides, so both must have the same deduplicate and updates`);
  }
  const onSide = (side: 0 | 1) => (input: Input) => ({ ...input, side, reader: withOwnIds(input.reader, `${side}`) });
  return { ...draft, inputs: [...lefts.map(onSide(0)), onSide(1)(right)] };
}

function inputFor(reader: Draft): Input {
  return { plan: inputOf(reader)!, updates: reader.upstream?.updates ?? "late", reader };
}

function filtered(start: Draft, where: unknown): Draft {
  if (where === undefined) return start;
  if (isObject(where)) {
    const { step, draft } = valueFilterOf(start, where, "where");
    return { ...draft, stepsAfter: [step] };
  }
  requireFunction(where, "where");
  const step: Step = (event, next) => {
    const verdict = (where as (event: unknown) => unknown)(event);
    if (verdict instanceof Promise) throw new Error("where returned a promise; its function cannot be async");
    if (verdict) next(event);
  };
  return { ...start, stepsAfter: [step] };
}
