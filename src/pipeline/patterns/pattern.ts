import { DefinitionError, requireFunction, requireNoOptions, requireWholeNumber, show } from "../../support/errors.ts";
import { type Duration, positiveMs } from "../../time/duration.ts";

/** The events that each step has taken, oldest first. */
export type Steps<E, Name extends string = string> = Record<Name, E[]>;

/** Whether an event fits a step. It may be called more than once for an event, so it should have no side effects. */
export type StepTest<E, Name extends string = string> = (event: E, steps: Readonly<Steps<E, Name>>) => unknown;

export interface PatternStep {
  name: string;
  test: StepTest<unknown>;
  link: "sequence" | "next" | "followedBy" | "notFollowedBy";
  repeats?: number | "oneOrMore";
}

const MAX_TIMES = 1000;

/**
 * Starts a pattern for `match`, with the step that every match begins with.
 *
 * @example
 * sequence("cart", (click: Click) => click.kind === "cart")
 *   .notFollowedBy("bought", (click) => click.kind === "buy")
 *   .within("30m");
 */
export function sequence<E = Record<string, unknown>, Name extends string = string>(
  name: Name,
  test: StepTest<E, Name>,
  ...surplus: []
): Pattern<E, Name> {
  requireNoOptions(surplus, "sequence");
  return new Pattern([stepOf([], "sequence", name, test)]);
}

/** Steps that a key's events must fit, in order of time. Every method returns a new pattern. */
export class Pattern<E = unknown, Name extends string = string> {
  readonly steps: readonly PatternStep[];
  readonly withinMs: number | undefined;
  /** Carries the types; it has no value. */
  declare readonly types?: { takes: (event: E) => void; names: Name };

  constructor(steps: readonly PatternStep[], withinMs?: number) {
    this.steps = steps;
    this.withinMs = withinMs;
  }

  /** The key's very next event must fit. */
  next<Next extends string>(name: Next, test: StepTest<E, Name | Next>, ...surplus: []): Pattern<E, Name | Next> {
    return this.#then("next", name, test, surplus);
  }

  /** Takes the first later event that fits, and passes over those before it. */
  followedBy<Next extends string>(name: Next, test: StepTest<E, Name | Next>, ...surplus: []): Pattern<E, Name | Next> {
    return this.#then("followedBy", name, test, surplus);
  }

  /** No event may fit before the next step or, if this is the last, before the time is up. */
  notFollowedBy(name: string, test: StepTest<E, Name>, ...surplus: []): Pattern<E, Name> {
    return this.#then("notFollowedBy", name, test, surplus);
  }

  /** The last step takes this many events, and passes over those between that do not fit. */
  times(count: number, ...surplus: []): Pattern<E, Name> {
    requireNoOptions(surplus, "times");
    return this.#repeat(requireWholeNumber(count, "times", 1, MAX_TIMES), "times");
  }

  /** The last step takes any number of events from one on. Each number is a match of its own. */
  oneOrMore(...surplus: []): Pattern<E, Name> {
    requireNoOptions(surplus, "oneOrMore");
    return this.#repeat("oneOrMore", "oneOrMore");
  }

  /** A match's last event comes less than this after its first. Of several, the shortest holds. */
  within(span: Duration, ...surplus: []): Pattern<E, Name> {
    requireNoOptions(surplus, "within");
    return new Pattern(this.steps, Math.min(positiveMs(span, "within"), this.withinMs ?? Number.POSITIVE_INFINITY));
  }

  #then<Names extends string>(link: PatternStep["link"], name: string, test: unknown, surplus: []): Pattern<E, Names> {
    requireNoOptions(surplus, link);
    return new Pattern([...this.steps, stepOf(this.steps, link, name, test)], this.withinMs);
  }

  #repeat(repeats: PatternStep["repeats"], method: string): Pattern<E, Name> {
    const last = this.steps.at(-1)!;
    if (last.link === "notFollowedBy") {
      throw new DefinitionError(`the step ${show(last.name)} takes no event, so it cannot repeat; remove ${method}`);
    }
    if (last.repeats) throw new DefinitionError(`the step ${show(last.name)} already repeats; remove ${method}`);
    return new Pattern([...this.steps.slice(0, -1), { ...last, repeats }], this.withinMs);
  }
}

function stepOf(before: readonly PatternStep[], link: PatternStep["link"], name: string, test: unknown): PatternStep {
  if (typeof name !== "string" || name === "") {
    throw new DefinitionError(`${link} takes the step's name and then its test, not ${show(name)}`);
  }
  if (before.some((step) => step.name === name)) {
    throw new DefinitionError(`two steps of a pattern are named ${show(name)}; give each its own name`);
  }
  requireFunction(test, `the test of the step ${show(name)}`);
  return { name, link, test: test as StepTest<unknown> };
}
