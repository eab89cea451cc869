import { DefinitionError, requireFunction, requireNoMisspeltMembers, show } from "../support/errors.ts";

/** `owner` is the step or the wrapper that was given it. */
export function requireTrigger(given: unknown, owner: string): void {
  requireHook(
    given,
    ["onElement", "onEventTime", "onProcessingTime"],
    `${owner} takes a trigger such as countTrigger(100)`,
  );
  requireNoMisspeltMembers(given as object, "a trigger", ["onElement", "onEventTime", "onProcessingTime", "onMerge"]);
}

export function requireEvictor(given: unknown, owner: string): void {
  requireHook(given, ["evictBefore", "evictAfter"], `${owner} takes an evictor such as countEvictor(100)`);
  requireNoMisspeltMembers(given as object, "an evictor", ["evictBefore", "evictAfter"]);
}

/** Every comparison with NaN is false, so a bad threshold would pass in silence. */
export function requireDelta(threshold: unknown, delta: unknown, owner: string): void {
  if (typeof threshold !== "number" || Number.isNaN(threshold)) {
    throw new DefinitionError(`the threshold of ${owner} must be a number, not ${show(threshold)}`);
  }
  requireFunction(delta, `the second argument of ${owner}`);
}

function requireHook(given: unknown, hooks: readonly string[], expected: string): void {
  if (hooks.some((hook) => typeof (given as Record<string, unknown> | undefined)?.[hook] === "function")) return;
  throw new DefinitionError(`${expected}, or an object with ${hooks.join(" or ")}, not ${show(given)}`);
}
