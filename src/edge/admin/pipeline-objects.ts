import { type Fingerprint, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Role } from "../../protocol/address.ts";
import { allCalls, maintenanceAt, type Remote } from "../../protocol/calls.ts";
import { addressUnder } from "../../protocol/definition.ts";
import type { MaintenanceApi } from "../../protocol/maintenance-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";

export interface AdminOptions {
  /** Also takes in every pipeline downstream. */
  chain?: boolean;
}

/** A pipeline's objects under one definition, which need not be the one that is deployed. */
export interface PipelineObjects {
  plan: Plan;
  fingerprint: Fingerprint;
  coordinator: Remote<MaintenanceApi>;
  relays: Remote<MaintenanceApi>[];
  shards: Remote<MaintenanceApi>[];
  feed: Remote<MaintenanceApi>;
  /** The objects whose state a savepoint has, in the order in which it has them. */
  stateful: Remote<MaintenanceApi>[];
}

/** The pipelines that an admin's request is about, each before those that it feeds. */
export function plansOf({ topology }: Runtime, plan: Plan, { chain }: AdminOptions): Plan[] {
  // A shared input's senders and its views' state make sense only together.
  return chain || plan.views ? topology.joinedWith(plan) : [plan];
}

/** A view that has `since` begins again as soon as it is empty, and its state fits only one place in the kept events. */
export function requireOwnSavepoint({ name, shared, sinceMs }: Plan): void {
  if (sinceMs === undefined) return;
  const remedy = `save and restore "${shared!.name}", which covers it, or reset it to recompute it`;
  throw new Problem(400, `view "${name}" has since, so it has no savepoint of its own; ${remedy}`);
}

/** With no `stored`, the objects of the deployed definition, which answer only once they run it. */
export function objectsOf(runtime: Runtime, plan: Plan, stored?: Fingerprint): PipelineObjects {
  const fingerprint = stored ?? fingerprintOf(plan);
  const at = (role: Role, index = 0) =>
    maintenanceAt(runtime, stored ? { pipeline: plan.name, role, index } : addressUnder(plan, role, index));
  const all = (role: Role) => Array.from({ length: Number(fingerprint[`${role}s`]) }, (_, index) => at(role, index));
  const [coordinator, relays, shards] = [at("coordinator"), all("relay"), all("shard")];
  const stateful = [coordinator, ...relays, ...shards];
  return { plan, fingerprint, coordinator, relays, shards, feed: at("feed"), stateful };
}

/** The objects of the definitions that the stored state was written under, or of the deployed ones if there is none. */
export function storedObjectsOf(runtime: Runtime, plans: Plan[]): Promise<PipelineObjects[]> {
  return callEach(plans, async (plan) => {
    const deployed = fingerprintOf(plan);
    const { fingerprint = deployed } = await objectsOf(runtime, plan, deployed).coordinator.inspect();
    return objectsOf(runtime, plan, fingerprint);
  });
}

export function statefulOf(pipelines: PipelineObjects[]): Remote<MaintenanceApi>[] {
  return pipelines.flatMap(({ stateful }) => stateful);
}

export function callEach<Api, T>(objects: Api[], call: (object: Api) => Promise<T>): Promise<T[]> {
  return allCalls(objects.map(call));
}
