export { type Assigner, globalWindow, sliding, tumbling, type WindowMerge } from "./assigners.ts";
export { type CalendarOptions, type CalendarUnit, calendar } from "./calendar/calendar.ts";
export type { State, Timers } from "./context.ts";
export {
  countEvictor,
  deltaEvictor,
  type Evictor,
  type EvictorContext,
  type Timestamped,
  timeEvictor,
} from "./evictors.ts";
export { continuousEventTimeTrigger, continuousProcessingTimeTrigger, timeoutTrigger } from "./repeating-triggers.ts";
export type { Trigger, TriggerContext, Verdict } from "./trigger.ts";
export { countTrigger, deltaTrigger, eventTimeTrigger, processingTimeTrigger, purging } from "./triggers.ts";
export { maxTimestamp, type Window } from "./window.ts";
