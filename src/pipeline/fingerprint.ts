import { type Dependencies, isOneWay, mayChange, UNSET } from "../support/dependencies.ts";
import { Problem } from "../support/errors.ts";
import { layoutOf, type Plan } from "./plan.ts";

/** What a pipeline's stored state means, aspect by aspect, in words fit for a message. */
export type Fingerprint = Record<string, string>;

export function fingerprintOf(plan: Plan): Fingerprint {
  const dependencies = Object.entries(dependenciesOf(plan)).map(([name, value]) => [name, String(value)]);
  return { ...Object.fromEntries(dependencies), ...kindsOf(plan) };
}

function kindsOf(plan: Plan): Fingerprint {
  const { operation, upstream, shared } = plan;
  const posted = shared ? `the shared "${shared.name}"` : "HTTP";
  const common = {
    shards: String(plan.shards),
    relays: String(plan.relays),
    input: upstream ? `"${upstream.plan.name}" with ${upstream.plan.shards} shards` : posted,
    time: plan.time.kind,
    "watermark scope": plan.watermarks.scope,
    grouping: plan.keyOf ? "keyBy" : "windowAll",
  };
  if (plan.views) return { ...common, grouping: "none", windows: "none", state: "shared input" };
  if (operation.type === "process") return { ...common, windows: "none", state: "keyed process" };
  const { assigner, trigger, aggregate, evictor } = operation;
  return {
    ...common,
    windows: assigner.kind ?? "custom",
    trigger: trigger ? (trigger.kind ?? "custom") : "default",
    state: aggregate && !evictor ? (aggregate.kind ?? "custom aggregate") : "raw events",
    layout: layoutOf(operation),
    emit: operation.emit,
  };
}

/** Format 1 stored none of these, so its state takes on those of the first definition that opens it. */
function dependenciesOf({ upstream, operation }: Plan): Dependencies {
  const common = {
    ...(upstream && { updates: upstream.updates }),
  };
  if (operation.type === "process") return common;
  const { assigner, trigger, aggregate, evictor } = operation;
  return {
    ...common,
    ...assigner.stateDependsOn,
    ...trigger?.stateDependsOn,
    evictor: evictor ? "custom" : UNSET,
    ...(evictor ?? aggregate)?.stateDependsOn,
  };
}

/** What the edge must agree on. It may be a deploy behind, and limits that go one way matter only inside objects. */
export function edgeFingerprintOf(plan: Plan): Fingerprint {
  return Object.fromEntries(Object.entries(fingerprintOf(plan)).filter(([aspect]) => !isOneWay(aspect)));
}

/** Each change that is not allowed, as a phrase such as `shards from 4 to 8`. */
export function changesBetween(stored: Fingerprint, current: Fingerprint): string[] {
  return Object.keys(stored)
    .filter((aspect) => aspect in current && !mayChange(aspect, stored[aspect]!, current[aspect]!))
    .map((aspect) => `${aspect} from ${stored[aspect]} to ${current[aspect]}`);
}

/** Refuses to go on with state that was written under another definition. */
export function requireFit(name: string, stored: Fingerprint | undefined, current: Fingerprint): void {
  const changes = stored ? changesBetween(stored, current) : [];
  if (changes.length === 0) return;
  throw new Problem(
    409,
    `pipeline "${name}" no longer fits its stored state, which is untouched: it changed ${changes.join(", and ")}. ` +
      "Deploy the old definition again, give the new one another name, or start afresh with tidegate reset. " +
      "To change only shards or relays, take a savepoint, then reset and restore.",
    { unfit: name },
  );
}

/** The fingerprint to store once a definition that fits has opened the state, or nothing if it is the same. */
export function updatedFingerprint(stored: Fingerprint, current: Fingerprint): Fingerprint | undefined {
  const isSame = Object.keys(current).every((aspect) => stored[aspect] === current[aspect]);
  return isSame ? undefined : { ...stored, ...current };
}

/** Whether `error` is that refusal, from a pipeline other than `name`. */
export function isUnfitElsewhere(error: unknown, name: string): boolean {
  return error instanceof Problem && (error.extra.unfit ?? name) !== name;
}
