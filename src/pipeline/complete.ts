import { DefinitionError } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { NEVER } from "../time/clock.ts";
import { type WatermarkPolicy, watermarkPolicy } from "../time/policy.ts";
import { sourceWatermarks } from "../time/watermarks.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import { withJointTime } from "./inputs/joint-time.ts";
import { isJoin, withReaders } from "./inputs/readers.ts";
import { replayMistake } from "./keeping.ts";
import {
  type Draft,
  hasTimeWindows,
  inputsOf,
  isCoordinated,
  layoutOf,
  type Plan,
  shardSource,
  type Timekeeping,
  takesInOrder,
  type Windowing,
} from "./plan.ts";

/** Fills in what a draft left unsaid, and refuses every combination that could only fail once data arrives. */
export function completePlan(given: Draft, operation: Plan["operation"]): Plan {
  // As in Flink, a window takes both sides as a union, and only the other operators wait for an input that returns.
  const draft = given.inputs ? withJointTime(withReaders(given), operation.type !== "window" && isJoin(given)) : given;
  const time = draft.time ?? inheritedTime(draft);
  const plan: Plan = { ...draft, time, watermarks: draft.watermarks ?? impliedPolicy(draft), operation, sinks: [] };
  const mistake =
    replayMistake(draft) ??
    timeMistake(draft, plan) ??
    (operation.type === "window" ? windowMistake(operation) : undefined);
  if (mistake) throw new DefinitionError(`pipeline "${plan.name}": ${mistake}`);
  return plan;
}

function inheritedTime({ upstream }: Draft): Timekeeping {
  if (upstream && upstream.plan.time.domain !== "processing") return { domain: "event", kind: "the results' time" };
  return { domain: "processing", kind: "processingTime()" };
}

function impliedPolicy({ upstream }: Draft): WatermarkPolicy {
  if (!upstream) return watermarkPolicy(sourceWatermarks());
  // Every upstream shard counts, however long it has nothing to say.
  const sources = Array.from({ length: upstream.plan.shards }, (_, shard) => shardSource(upstream.plan, shard));
  return watermarkPolicy(sourceWatermarks(), { sources, idleAfter: NEVER, maxFuture: NEVER });
}

function timeMistake(draft: Draft, plan: Plan): string | undefined {
  const { operation, upstream } = plan;
  if (plan.views) return undefined;
  const where = plan.shared ? `, in "${plan.shared.name}"` : "";
  if (hasTimeWindows(plan) && !draft.time && !upstream) {
    return `windows need a time; add .eventTime("field").watermarks(…), .ingestionTime() or .processingTime()${where}`;
  }
  const waitsForWatermark = operation.type === "intervalJoin" || operation.type === "asOfJoin";
  if (
    plan.time.domain === "processing" &&
    (waitsForWatermark || (takesInOrder(operation) && !draft.time && !upstream))
  ) {
    const step = operation.type === "process" ? "inOrder" : operation.type;
    return `${step} needs a watermark; use .eventTime("field").watermarks(…) or .ingestionTime()${where}`;
  }
  if (draft.time?.domain === "event" && !draft.watermarks && (hasTimeWindows(plan) || operation.type !== "window")) {
    return `event time needs watermarks; add .watermarks(boundedOutOfOrderness("5s")) after eventTime${where}`;
  }
  if (plan.watermarks.scope === "key" && !plan.keyOf) return 'scope "key" needs keyBy; remove it, or group by a key';
  if (
    plan.watermarks.scope === "key" &&
    plan.stepsAfter.length + (plan.shared?.stepsAfter.length ?? 0) > 0 &&
    !plan.watermarks.rule?.ignoresEvents
  ) {
    return 'with scope "key" this strategy reads the grouped events; move map, filter and flatMap before watermarks';
  }
  if (upstream && plan.time.domain === "event" && !isCoordinated(upstream.plan)) {
    return `"${upstream.plan.name}" has a watermark for each key and none to pass on; add .processingTime() after from`;
  }
  if (chainLength(plan) > LIMITS.chainLength) return `a chain may be at most ${LIMITS.chainLength} pipelines long`;
  return undefined;
}

function windowMistake(windowing: Windowing): string | undefined {
  const { trigger, evictor, aggregate, emit, fillEmptyMs } = windowing;
  const assigner = inZone(windowing.assigner);
  if (assigner.isGlobal && !trigger) {
    return "a global window never ends, so it would never fire; add a trigger such as .trigger(countTrigger(100))";
  }
  if (assigner.merge && trigger && !trigger.onMerge) {
    return `sessions merge, but ${trigger.kind ?? "this trigger"} cannot; use a trigger that has onMerge`;
  }
  if (assigner.merge && aggregate && !aggregate.merge && !evictor) {
    return `sessions merge, but ${aggregate.kind ?? "this aggregate"} cannot; use reduce, or an aggregate that has merge`;
  }
  if (emit === "final" && trigger) return 'emit("final") gives one result, so a trigger has no say; remove one of them';
  if (fillEmptyMs > 0 && (!assigner.next || assigner.merge)) {
    return "fillEmpty needs windows that follow one another; use tumbling, sliding, calendar or cumulating";
  }
  const overlap = assigner.grid ? Math.ceil(assigner.grid.size / assigner.grid.slide) : (assigner.steps?.most ?? 1);
  const limit = layoutOf(windowing) === "separate windows" ? LIMITS.windowsPerEvent : LIMITS.slicedWindowsPerEvent;
  if (overlap <= limit) return undefined;
  const remedy = `lengthen the ${assigner.steps ? "step" : "slide"}`;
  return `each event would fall in ${overlap} windows, past the limit of ${limit}; ${remedy}`;
}

function chainLength(plan: Plan): number {
  // Kept events pass two more objects on their way, as results do between pipelines.
  if (plan.sinceMs !== undefined) return 2;
  return 1 + Math.max(0, ...inputsOf(plan).map((input) => (input.views ? 0 : chainLength(input))));
}
