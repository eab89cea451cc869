import { BuiltIns } from "../support/built-ins.ts";
import type { Dependencies } from "../support/dependencies.ts";
import type { Clocks, State, Timers } from "./context.ts";
import type { Window } from "./window.ts";

/** What becomes of the window. Returning nothing means "continue". */
export type Verdict = "continue" | "fire" | "purge" | "fireAndPurge";

/** State and timers here belong to one window of one key, and go when the window does. */
export interface TriggerContext extends Clocks, Timers {
  readonly window: Window;
  /** Whether the watermark ends the window. False in processing time, and for a global window. */
  readonly inEventTime: boolean;
  readonly state: State;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with no return statement must fit.
type Answer = Verdict | void;

/** Decides when a window fires. It owns no state: it gets a context and returns a verdict. */
export interface Trigger<E = unknown> {
  onElement?(event: E, timestamp: number, context: TriggerContext): Answer;
  /** Also called at the window's cleanup time. */
  onEventTime?(time: number, context: TriggerContext): Answer;
  onProcessingTime?(time: number, context: TriggerContext): Answer;
  /** Needed for sessions. The new window starts with no state or timers; `merged` has the old windows' state. */
  onMerge?(context: TriggerContext, merged: readonly State[]): void;
  clear?(context: TriggerContext): void;
  /** Names the trigger in messages. A deploy that changes it is refused while there is stored state. */
  readonly kind?: string;
  /** Further settings that a deploy may not change while there is stored state. */
  readonly stateDependsOn?: Dependencies;
  /** The number of events after which it fires at the latest. */
  readonly firesByCount?: number;
  /** What it cannot fire without, so that a pipeline that lacks it is refused at start-up. */
  readonly needs?: "watermark" | "windowEnd";
  /** Every firing empties the window, so its results add to one another and revise nothing. */
  readonly purges?: boolean;
  /** True spares decoding the event, and `onElement` gets `undefined` for it. */
  readonly ignoresEvents?: boolean;
}

const triggers = new BuiltIns<Trigger<never>>();

export function builtInTrigger<E>(trigger: Trigger<E>): Trigger<E> {
  return triggers.mark(trigger, true);
}

/** A copy of a built-in trigger with another `onElement` gets its events, though it still says that it needs none. */
export function ignoresEvents(trigger: Trigger<never>): boolean {
  return trigger.ignoresEvents === true && !triggers.isChangedCopy(trigger, "onElement");
}

export function fires(answer: Answer): boolean {
  return answer === "fire" || answer === "fireAndPurge";
}

export function purges(answer: Answer): boolean {
  return answer === "purge" || answer === "fireAndPurge";
}
