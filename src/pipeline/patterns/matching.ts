import { DefinitionError, requireKnownOptions, requireOneOf, requireWholeNumber, show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";
import type { Matching } from "../plan.ts";
import type { Pattern, PatternStep } from "./pattern.ts";

export interface MatchOptions {
  /** With `"pastLast"`, matches never overlap: the one that starts first wins. By default every match is a result. */
  skip?: "pastLast";
  /** How many partial matches one key may have. An event that would add more goes to `rejected`. The default is 10,000. */
  maxPartials?: number;
}

/** A pattern whose tests can take these events. */
export type PatternOver<E, Name extends string> = Pick<Pattern, "steps" | "withinMs"> & {
  readonly types?: { takes: (event: E) => void; names: Name };
};

export function matchingOf(pipeline: string, pattern: PatternOver<never, string>, options: MatchOptions): Matching {
  requireKnownOptions(options, "match", ["skip", "maxPartials"]);
  const mistake = (message: string) => new DefinitionError(`pipeline "${pipeline}": ${message}`);
  // Not by `instanceof`, which would put the class into every Worker.
  if (!Array.isArray(pattern?.steps)) {
    throw mistake(`match takes a pattern such as sequence("first", test).within("30m"), not ${show(pattern)}`);
  }
  const { steps, withinMs } = pattern;
  if (withinMs === undefined)
    throw mistake('partial matches would be kept for ever; end the pattern with .within("30m")');
  const skips = options.skip !== undefined && !!requireOneOf(options.skip, "skip", ["pastLast"]);
  return {
    ...{ type: "match", steps, withinMs, skips },
    kind: `match(${steps.map(describeStep).join(", ")}, within ${withinMs} ms${skips ? ", skip pastLast" : ""})`,
    maxPartials: requireWholeNumber(options.maxPartials ?? LIMITS.partialMatches, "maxPartials", 1, 100_000),
  };
}

function describeStep({ link, name, repeats = 1 }: PatternStep): string {
  return `${link} ${JSON.stringify(name)}${repeats === 1 ? "" : ` x ${repeats}`}`;
}
