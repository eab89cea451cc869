import type { WindowContext, WindowFunction } from "../../pipeline/functions.ts";
import { copyOf } from "../../support/copy.ts";
import type { State } from "../../windows/context.ts";
import type { SortedRoot } from "../sorted-map.ts";
import { Variables } from "../variables.ts";
import type { Firing, Visit } from "../visit.ts";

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
  const changes = isTail ? new Map<string, unknown>() : undefined;
  const context: WindowContext = {
    key: visit.key as string,
    window: { start: firing.window.start, end: firing.window.end },
    watermark: visit.watermark,
    processingTime: visit.now,
    get state() {
      return changes ? withChangesIn(changes, visit.keyVariables()) : visit.keyVariables();
    },
    get windowState() {
      if (!windowVariables) throw new Error("sessions merge, so they have no windowState; use context.state");
      return new Variables(visit.state, windowVariables, visit.now);
    },
    emit: (value) => visit.result(firing, value, emitted++),
    output: (name, value) => (isTail ? undefined : visit.sideOutput(name, value, firing.window)),
  };
  const returned = process(input, context);
  if (returned !== undefined) context.emit(returned);
  return emitted > 0;
}

/** Reads as `state` does, and leaves it as it is. */
function withChangesIn(changes: Map<string, unknown>, state: State): State {
  return {
    get<T>(name: string) {
      if (!changes.has(name)) changes.set(name, copyOf(state.get(name)));
      return changes.get(name) as T | undefined;
    },
    set: (name, value) => void changes.set(name, value),
    delete: (name) => void changes.set(name, undefined),
  };
}
