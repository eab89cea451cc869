import { type Plan, usesSlices } from "./plan.ts";

/** What a pipeline's stored state means, aspect by aspect, in words fit for a message. */
export type Fingerprint = Record<string, string>;

export function fingerprintOf(plan: Plan): Fingerprint {
  const { operation, upstream } = plan;
  const common = {
    shards: String(plan.shards),
    relays: String(plan.relays),
    input: upstream ? `"${upstream.plan.name}" with ${upstream.plan.shards} shards` : "HTTP",
    time: plan.time.kind,
    "watermark scope": plan.watermarks.scope,
    grouping: plan.keyOf ? "keyBy" : "windowAll",
  };
  if (operation.type === "process") return { ...common, windows: "none", state: "keyed process" };
  const { assigner, trigger, aggregate, evictor } = operation;
  return {
    ...common,
    windows: assigner.kind ?? "custom",
    trigger: trigger ? (trigger.kind ?? "custom") : "default",
    state: aggregate && !evictor ? (aggregate.kind ?? "custom aggregate") : "raw events",
    layout: usesSlices(operation) ? "shared slices" : "separate windows",
    emit: operation.emit,
  };
}

/** Each change as a phrase, such as `shards from 4 to 8`. */
export function changesBetween(stored: Fingerprint, current: Fingerprint): string[] {
  return Object.keys(stored)
    .filter((aspect) => aspect in current && stored[aspect] !== current[aspect])
    .map((aspect) => `${aspect} from ${stored[aspect]} to ${current[aspect]}`);
}
