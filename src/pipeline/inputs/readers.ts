import { DefinitionError } from "../../support/errors.ts";
import { type Draft, hasSeveralInputs, type Input, type Plan } from "../plan.ts";

/** The plan as one of its inputs feeds it. */
export function fedBy(plan: Plan, input: string): Plan {
  const { inputs, time, watermarks, operation } = plan;
  if (!inputs) return plan;
  const readers = inputs
    .filter((each) => each.plan.name === input)
    .map(({ reader, side }) => ({ ...reader, time, watermarks, operation, sinks: [], side }));
  return { ...plan, readers, via: hasSeveralInputs(plan) ? input : undefined };
}

export function isJoin({ inputs }: Draft): boolean {
  return inputs?.[0]?.side !== undefined;
}

/** Settles how each input is read. A shard keeps all of their ids for as long as the longest asks. */
export function withReaders(draft: Draft): Draft {
  const inputs = isJoin(draft) ? draft.inputs! : unionInputsOf(draft);
  const [deduplicate] = inputs
    .flatMap(({ reader }) => reader.deduplicate ?? [])
    .sort((a, b) => b.withinMs - a.withinMs);
  return { ...draft, inputs, deduplicate };
}

/** Gives each input of a union the steps and the key that follow `from`. */
export function unionInputsOf(union: Draft): Input[] {
  const steps = [...union.stepsBefore, ...union.stepsAfter];
  return union.inputs!.map((input) => {
    const { reader } = input;
    if (reader.deduplicate && !union.deduplicate && steps.length > 0) {
      const cause = `"${input.plan.name}" deduplicates, which must come after every map, filter and flatMap`;
      throw new DefinitionError(`pipeline "${union.name}": ${cause}; end these steps with deduplicate too`);
    }
    // After an input's own map, the union's fields are not those that were posted.
    const asPosted = (list: "keyFields" | "requiredFields") => [
      ...(reader[list] ?? []),
      ...(reader.inputFields ? [] : (union[list] ?? [])),
    ];
    const continued: Draft = {
      ...{ ...reader, ...union, inputs: undefined, stepsBefore: [], stepsAfter: steps },
      fields: [...reader.fields, ...union.fields],
      inputFields: reader.inputFields ?? (union.inputFields && [...reader.fields, ...union.inputFields]),
      exactFields: [...(reader.exactFields ?? []), ...(union.exactFields ?? [])],
      expands: reader.expands || union.expands,
      keyFields: asPosted("keyFields"),
      requiredFields: asPosted("requiredFields"),
    };
    return { ...input, reader: union.deduplicate ? continued : withOwnIds(continued, input.plan.name) };
  });
}

/** An order and its payment may have the same id, and neither repeats the other. */
export function withOwnIds(reader: Draft, scope: string): Draft {
  const { deduplicate } = reader;
  if (!deduplicate) return reader;
  return { ...reader, deduplicate: { ...deduplicate, idOf: (event) => `${scope}/${deduplicate.idOf(event)}` } };
}
