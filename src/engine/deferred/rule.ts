import { type Columns, columnsOf, withRecordTag } from "../../aggregates/named-measurements.ts";
import { seriesIn } from "../../aggregates/series.ts";
import { layoutOf, type Plan, type Windowing } from "../../pipeline/plan.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import type { Assigner } from "../../windows/assigners.ts";
import { WHOLE } from "./whole-batches.ts";

/** How a pipeline's events are deferred. */
export interface DeferralRule {
  /** What is kept of each. */
  columns: Columns | typeof WHOLE;
  /** The first watermark that would close a window of an event at this time, or of a later one. */
  dueAt(timestamp: number): number;
  /** The first watermark at which a timer that is already set could depend on such an event. */
  neededFrom(timestamp: number): number;
  /** Whether an event behind the watermark can be late, though no window has closed since its time. */
  refusesStragglers: boolean;
  /** The start of a timestamp's window, if windows share nothing. Events may then stay deferred while earlier windows change. */
  startOf?(timestamp: number): number;
  /** Set if a window may fire straight from its deferred events. */
  firesUnstored?: Windowing;
}

/** Nothing unless taking an event that is on time gives no output and runs no code of the user's. */
export function deferralRuleOf(plan: Plan): DeferralRule | undefined {
  if (!hasPlainWindows(plan)) return undefined;
  const { aggregate, assigner } = plan.operation;
  if (!aggregate) return ruleForWholeEvents(plan.operation);
  const [columns, firstEnd] = [columnsOf(aggregate), firstEndIn(plan.operation)];
  if (!columns || !firstEnd) return undefined;
  const { grid } = assigner;
  const hasGaps = grid !== undefined && grid.size < grid.slide;
  const hasSeries = seriesIn(aggregate).length > 0;
  const dueAt = (timestamp: number) => firstEnd(timestamp) - 1;
  const startOf = hasSeries ? undefined : startIn(assigner);
  return {
    columns: withRecordTag(columns, plan.operation.versions),
    dueAt,
    // Where windows share nothing, only an event's own window needs it. An event extends only a session that lasts until
    // its time. Any other window that ends may need it.
    neededFrom: startOf ? dueAt : (timestamp) => (assigner.sessions ? timestamp - 1 : START_OF_TIME),
    refusesStragglers: hasGaps || hasSeries,
    startOf,
  };
}

/** Only where each event is in one window, so that a window's events keep their order when they are fed by window. */
function ruleForWholeEvents(windowing: Windowing): DeferralRule | undefined {
  const { assigner } = windowing;
  const startOf = startIn(assigner);
  if (!startOf) return undefined;
  const dueAt = (timestamp: number) => assigner.periods!.at(timestamp).end - 1;
  const firesUnstored = windowing.latenessMs === 0 ? windowing : undefined;
  return { columns: WHOLE, dueAt, neededFrom: dueAt, refusesStragglers: false, startOf, firesUnstored };
}

/** Nothing unless each timestamp is in exactly one window. A period with `steps` has several. */
function startIn({ periods, steps, zoning }: Assigner): DeferralRule["startOf"] {
  return periods && !steps && !zoning ? (timestamp) => periods.at(timestamp).start : undefined;
}

/** Whether the windows depend only on the events' times, and only the pipeline's watermark fires them. */
export function hasPlainWindows(plan: Plan): plan is Plan & { operation: Windowing } {
  const { operation, time, watermarks } = plan;
  if (operation.type !== "window" || time.domain !== "event" || watermarks.scope !== "pipeline") return false;
  const { trigger, evictor, fillEmptyMs, assigner } = operation;
  return !trigger && !evictor && fillEmptyMs === 0 && assigner.ignoresEvents === true;
}

function firstEndIn(windowing: Windowing): ((timestamp: number) => number) | undefined {
  const { grid, steps, periods, sessions, zoning } = windowing.assigner;
  const isShared = layoutOf(windowing) !== "separate windows";
  if (zoning) return undefined;
  if (grid) return isShared ? (timestamp) => grid.firstEnd(timestamp) : undefined;
  if (steps) return isShared ? (timestamp) => steps.endAfter(timestamp) : undefined;
  if (periods) return (timestamp) => periods.at(timestamp).end;
  const gapMs = sessions?.maxMs === undefined ? sessions?.gapMs : undefined;
  return gapMs === undefined ? undefined : (timestamp) => timestamp + gapMs;
}
