import type { WindowContext, WindowFunction } from "../../pipeline/functions.ts";
import type { Windowing } from "../../pipeline/plan.ts";
import { copyOf } from "../../support/copy.ts";
import type { State } from "../../windows/context.ts";
import type { Window } from "../../windows/window.ts";
import { SortedMap, type SortedRoot } from "../sorted-map.ts";
import { Variables } from "../variables.ts";
import type { Firing, Visit } from "../visit.ts";

const NO_WINDOW_STATE: PropertyDescriptor = {
  get() {
    throw new Error("sessions merge, so they have no windowState; use context.state");
  },
};

/**
 * Emits a window's value, through the user's function if there is one. Returns whether anything came out.
 * `windowVariables` is absent for a merging window.
 */
export function evaluate(
  visit: Visit,
  firing: Firing,
  input: unknown,
  process: WindowFunction<unknown, unknown> | undefined,
  windowVariables: SortedRoot | undefined,
): boolean {
  if (!process) {
    visit.result(firing, input, 0);
    return true;
  }
  let emitted = 0;
  // The function runs again for the whole session, and only that run may leave a trace.
  const isTail = firing.role === "tail";
  // It has no getters, as V8 is slow to make objects with them.
  const context: WindowContext = {
    key: visit.key as string,
    window: { start: firing.window.start, end: firing.window.end },
    watermark: visit.watermark,
    processingTime: visit.now,
    state: isTail ? withChangesApart(new StateOnDemand(visit)) : new StateOnDemand(visit),
    windowState: new Variables(visit.state, windowVariables ?? [], visit.now),
    emit: (value) => visit.result(firing, value, emitted++),
    output: (name, value) => (isTail ? undefined : visit.sideOutput(name, value, firing.window)),
  };
  if (!windowVariables) Object.defineProperty(context, "windowState", NO_WINDOW_STATE);
  const returned = process(input, context);
  if (returned !== undefined) context.emit(returned);
  return emitted > 0;
}

/** Fires a window on time, for the first and last time. */
export function fireOnce(visit: Visit, { process, assigner }: Windowing, window: Window, input: unknown): void {
  const firing: Firing = { window, timing: "onTime", revision: 0, timestamp: window.end - 1, role: "new" };
  const variables: SortedRoot | undefined = assigner.merge ? undefined : [];
  evaluate(visit, firing, input, process, variables);
  if (variables?.length) new SortedMap(visit.state, variables).clear();
}

/** A key's variables, which are made only if the function uses them. */
class StateOnDemand implements State {
  readonly #visit: Visit;

  constructor(visit: Visit) {
    this.#visit = visit;
  }

  get<T>(name: string): T | undefined {
    return this.#visit.keyVariables().get(name);
  }

  set(...args: Parameters<State["set"]>): void {
    this.#visit.keyVariables().set(...args);
  }

  delete(name: string): void {
    this.#visit.keyVariables().delete(name);
  }
}

/** Reads as `state` does, and leaves it as it is. */
function withChangesApart(state: State): State {
  const changes = new Map<string, unknown>();
  return {
    get<T>(name: string) {
      if (!changes.has(name)) changes.set(name, copyOf(state.get(name)));
      return changes.get(name) as T | undefined;
    },
    set: (name, value) => void changes.set(name, value),
    delete: (name) => void changes.set(name, undefined),
  };
}
