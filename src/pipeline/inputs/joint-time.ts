import { DefinitionError } from "../../support/errors.ts";
import { NEVER } from "../../time/clock.ts";
import { type WatermarkPolicy, watermarkPolicy } from "../../time/policy.ts";
import { sourceWatermarks } from "../../time/watermarks.ts";
import { type Draft, domainOfInput, hasSeveralInputs, inputsOf, type Plan, timeHeadOf } from "../plan.ts";

/** How long a batch from an input that has no watermark keeps time from running on by itself. */
const UNTIMED_WAIT_MS = 5000;

/** A pipeline of several inputs keeps a watermark of its own, and each input that has one is its source. */
export function withJointTime(draft: Draft, waitsForReturning: boolean): Draft {
  if (!hasSeveralInputs(draft)) return draft;
  const own = { ...draft, shared: undefined, upstream: undefined, relays: 0, watermarks: undefined };
  if (draft.time?.domain === "processing") return own;
  const first = draft.inputs![0]!.plan;
  const domain = domainOfInput(first);
  for (const { plan, side } of draft.inputs!) {
    const mistake = mistakeOf(plan, first, side === 1);
    if (mistake) throw new DefinitionError(`pipeline "${draft.name}": ${mistake}`);
  }
  if (domain === "processing") return { ...own, time: first.unstated?.includes("time") ? undefined : first.time };
  if (domain === "ingestion") return { ...own, time: first.time };
  const watermarks = { ...policyOver(inputsOf(draft)), waitsForReturning };
  return { ...own, time: { domain, kind: "the inputs' time" }, watermarks };
}

function mistakeOf(input: Plan, first: Plan, isOther: boolean): string | undefined {
  const [domain, wanted] = [domainOfInput(input), domainOfInput(first)];
  // The other side of a join may be dated on arrival, and then holds nothing back.
  if (isOther && (wanted === "processing" || (wanted === "event" && domain !== "event"))) return undefined;
  if (domain !== wanted) {
    return `"${first.name}" is in ${wanted} time and "${input.name}" in ${domain} time; give both the same kind`;
  }
  if (domain !== "event") return undefined;
  if (input.unstated?.includes("watermarks")) {
    return `event time needs watermarks; add .watermarks(boundedOutOfOrderness("5s")) after eventTime, in "${input.name}"`;
  }
  if (input.watermarks.scope !== "key") return undefined;
  return `"${input.name}" has a watermark for each key, and several inputs need one for all; remove its scope`;
}

function policyOver(inputs: readonly Plan[]): WatermarkPolicy {
  const timed = inputs.filter((input) => domainOfInput(input) === "event");
  const runsOn = timed
    .map(timeHeadOf)
    .some(({ time, watermarks }) => time.domain === "ingestion" || watermarks.whenQuiet === "advance");
  // An input says itself when it goes idle, so only the wait for its first word runs out by the clock.
  const policy = watermarkPolicy(sourceWatermarks(), {
    ...{ idleAfter: NEVER, maxFuture: NEVER, forgetAfter: NEVER },
    sources: timed.map(({ name }) => name),
    whenQuiet: runsOn ? "advance" : "hold",
  });
  const waits = inputs.map((input) => [input.name, timed.includes(input) ? idleAfterOf(input) : UNTIMED_WAIT_MS]);
  return { ...policy, awaitMs: Object.fromEntries(waits) };
}

/** How long the pipeline may be silent before it counts as idle. */
export function idleAfterOf(plan: Plan): number {
  const { awaitMs, idleAfterMs } = timeHeadOf(plan).watermarks;
  return awaitMs ? Math.max(...Object.values(awaitMs)) : idleAfterMs;
}
