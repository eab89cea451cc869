import type { Aggregate } from "../aggregates/aggregate.ts";
import { membersInKind, withSettingsFrom } from "../aggregates/evolution/format-1.ts";
import { type Members, membersOf } from "../aggregates/evolution/members.ts";
import { type Dependencies, isOneWay, mayChange, UNSET } from "../support/dependencies.ts";
import { Problem } from "../support/errors.ts";
import { withShortDurations } from "../time/duration.ts";
import { formerGridOf } from "./former-grid.ts";
import { hasSeveralInputs, type Input, layoutOf, type Plan } from "./plan.ts";
import { NO_JURISDICTION, regionOf } from "./region.ts";

/** What a pipeline's stored state means, aspect by aspect, in words fit for a message. */
export type Fingerprint = Record<string, string>;

/** For a record of aggregates: its members, as JSON. */
const MEMBERS = "members";
/** The same for the accumulators that format 1 stored, which do not say what members they have. */
const UNTAGGED_MEMBERS = "untagged members";

/** The shards of a view that has `since` change only by a reset or a restore. */
export const FOLLOWER_SHARDS = "the shards of a view with since";

export function fingerprintOf(plan: Plan): Fingerprint {
  const dependencies = Object.entries(dependenciesOf(plan)).map(([name, value]) => [name, String(value)]);
  const record = storedRecordOf(plan);
  const members = record && { [MEMBERS]: JSON.stringify(membersOf(record)) };
  const { jurisdiction } = regionOf(plan);
  return { ...Object.fromEntries(dependencies), ...kindsOf(plan), ...members, ...(jurisdiction && { jurisdiction }) };
}

/** The record of aggregates whose accumulators the pipeline stores, if it has one. */
export function storedRecordOf({ operation }: Plan): Aggregate | undefined {
  return operation.type === "window" && !operation.evictor && operation.aggregate?.members
    ? operation.aggregate
    : undefined;
}

/** The members of a fingerprint's record of aggregates, if it has one. */
export function membersIn(fingerprint: Fingerprint): Members | undefined {
  return fingerprint[MEMBERS] ? JSON.parse(fingerprint[MEMBERS]) : membersInKind(fingerprint.state ?? "");
}

export function untaggedMembersIn(fingerprint: Fingerprint): Members | undefined {
  return JSON.parse(fingerprint[UNTAGGED_MEMBERS] ?? "null") ?? undefined;
}

function kindsOf(plan: Plan): Fingerprint {
  const { operation, upstream, shared } = plan;
  const posted = shared ? `the shared "${shared.name}"${plan.sinceMs === undefined ? "" : " with since"}` : "HTTP";
  const several = hasSeveralInputs(plan) ? describeInputs(plan.inputs!) : undefined;
  const common = {
    shards: String(plan.shards),
    relays: String(plan.relays),
    ...(plan.sinceMs !== undefined && { [FOLLOWER_SHARDS]: String(plan.shards) }),
    input: upstream ? `"${upstream.plan.name}" with ${upstream.plan.shards} shards` : (several ?? posted),
    time: plan.time.kind,
    "watermark scope": plan.watermarks.scope,
    grouping: plan.keyOf ? "keyBy" : "windowAll",
  };
  if (plan.views) return { ...common, grouping: "none", windows: "none", state: "shared input" };
  if (operation.type !== "window") return { ...common, windows: "none", state: operation.kind };
  const { assigner, trigger, aggregate, evictor } = operation;
  return {
    ...common,
    windows: assigner.kind ?? "custom",
    trigger: trigger ? (trigger.kind ?? "custom") : "default",
    state:
      aggregate && !evictor
        ? (aggregate.kind ?? "custom aggregate")
        : `raw events${operation.hasSides ? " of two sides" : ""}`,
    // As format 1 named it, so that its slices open. The aspect `assign` tells the two apart since.
    layout: formerGridOf(operation) ? "shared slices" : layoutOf(operation),
    emit: operation.emit,
  };
}

/** The order of a union's inputs means nothing. */
function describeInputs(inputs: readonly Input[]): string {
  const sides = [...Map.groupBy(inputs, ({ side }) => side).values()];
  return sides
    .map((own) =>
      own
        .map(({ plan }) => `"${plan.name}"`)
        .sort()
        .join(" and "),
    )
    .join(", joined with ");
}

/** Format 1 stored none of these, so its state takes on those of the first definition that opens it. */
function dependenciesOf({ upstream, operation, timeOptions, deduplicate }: Plan): Dependencies {
  const common = {
    ...(timeOptions && {
      "the time's zone": timeOptions.zone ?? "UTC",
      "the time's format": timeOptions.format ?? UNSET,
    }),
    ...(deduplicate && { "the id of deduplicate": deduplicate.label }),
    ...(upstream && { updates: upstream.updates }),
  };
  if (operation.type !== "window") return common;
  const { assigner, trigger, aggregate, evictor } = operation;
  return {
    ...common,
    ...(layoutOf(operation) === "shared slices" && { assign: "the built-in one" }),
    ...(formerGridOf(operation) && { assign: "a copy's own" }),
    ...assigner.stateDependsOn,
    ...trigger?.stateDependsOn,
    evictor: evictor ? "custom" : UNSET,
    ...(evictor ?? aggregate)?.stateDependsOn,
  };
}

/** What callers must agree on. They may be a deploy behind, and some settings matter only inside objects. */
export function edgeFingerprintOf(plan: Plan): Fingerprint {
  const aspects = Object.entries(fingerprintOf(plan));
  return Object.fromEntries(aspects.filter(([aspect]) => !isOneWay(aspect) && aspect !== MEMBERS));
}

/** Each change that the state does not fit as it lies, as a phrase such as `shards from 4 to 8`. */
export function changesBetween(stored: Fingerprint, current: Fingerprint): string[] {
  // Unlike other aspects, one that is absent is known.
  stored = { jurisdiction: NO_JURISDICTION, ...stored };
  current = { jurisdiction: NO_JURISDICTION, ...current };
  const areRecords = membersIn(stored) && current[MEMBERS];
  return Object.keys(stored)
    .filter((aspect) => aspect in current && aspect !== MEMBERS && !(aspect === "state" && areRecords))
    .filter((aspect) => !mayChange(aspect, stored[aspect]!, current[aspect]!))
    .map((aspect) => withShortDurations(`${aspect} from ${stored[aspect]} to ${current[aspect]}`));
}

/** How many shards and relays hold the state. A stored fingerprint keeps them until the state has moved. */
export type Scale = Pick<Plan, "shards" | "relays">;

export function scaleIn({ shards, relays }: Fingerprint): Scale {
  return { shards: Number(shards), relays: Number(relays) };
}

/** The changes that a deploy may not make: all but those that moving the state takes care of. */
export function refusedChanges(stored: Fingerprint, current: Fingerprint): string[] {
  const unscaled = ({ shards: _shards, relays: _relays, input, ...others }: Fingerprint): Fingerprint => ({
    ...others,
    ...(input && { input: input.replace(/ with \d+ shards$/, "") }),
  });
  return changesBetween(unscaled(stored), unscaled(current));
}

/** Refuses to go on with state that was written under another definition. */
export function requireFit(name: string, stored: Fingerprint | undefined, current: Fingerprint): void {
  const changes = stored ? refusedChanges(stored, current) : [];
  if (changes.length === 0) return;
  const isMoved = changes.some((change) => change.startsWith("jurisdiction "));
  throw new Problem(
    409,
    `pipeline "${name}" no longer fits its stored state, which is untouched: it changed ${changes.join(", and ")}. ` +
      "Deploy the old definition again, give the new one another name, or start afresh with tidegate reset." +
      (isMoved ? " To change only the jurisdiction, take a savepoint, then reset and restore." : ""),
    { unfit: name },
  );
}

/** The fingerprint to store once a definition that fits has opened the state, or nothing if it is the same. */
export function updatedFingerprint(stored: Fingerprint, deployed: Fingerprint): Fingerprint | undefined {
  const { shards = deployed.shards!, relays = deployed.relays! } = stored;
  const current: Fingerprint = { ...deployed, shards, relays };
  const isSame = Object.keys(current).every((aspect) => stored[aspect] === current[aspect]);
  return isSame ? undefined : { ...stored, ...untaggedAspectOf(stored, current), ...current };
}

/** The fingerprint of an object into which state is restored that was `saved` under a definition that fits. */
export function restoredFingerprint(saved: Fingerprint | undefined, current: Fingerprint): Fingerprint {
  return { ...(saved && untaggedAspectOf(saved, current)), ...current };
}

function untaggedAspectOf(stored: Fingerprint, current: Fingerprint): Fingerprint {
  const [before, after] = [membersIn(stored), membersIn(current)];
  if (!before || !after) return {};
  const untagged = stored[MEMBERS] ? stored[UNTAGGED_MEMBERS] : JSON.stringify(withSettingsFrom(after, before));
  return untagged ? { [UNTAGGED_MEMBERS]: untagged } : {};
}

/** Whether `error` is that refusal, from a pipeline other than `name`. */
export function isUnfitElsewhere(error: unknown, name: string): boolean {
  return error instanceof Problem && (error.extra.unfit ?? name) !== name;
}
