import type { Plan, Windowing } from "../pipeline/plan.ts";
import type { Clock } from "../time/clock.ts";
import type { Operator, WindowsOperator } from "./operators/operator.ts";

/** What a feature's operator is made from. `inner` makes the one that it may wrap. */
export interface OperatorParts<Inner> {
  windowing: Windowing;
  clock: Clock;
  watermarks: Plan["watermarks"];
  inner(windowing: Windowing): Inner;
}

/**
 * The operators that features bring with them, by the part of an assigner or aggregate that needs one. So the engine
 * imports no feature, and a Worker bundles only those that it uses.
 */
export const OWN_OPERATORS = {
  steps: new WeakMap<object, (windowing: Windowing, clock: Clock) => WindowsOperator<object>>(),
  series: new WeakMap<object, (parts: OperatorParts<WindowsOperator<object>>) => Operator<object>>(),
  sessions: new WeakMap<object, (parts: OperatorParts<Operator<object>>) => Operator<object>>(),
};
