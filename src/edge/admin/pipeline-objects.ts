import { type Fingerprint, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Role } from "../../protocol/address.ts";
import { allCalls, maintenanceAt, type Remote } from "../../protocol/calls.ts";
import type { MaintenanceApi } from "../../protocol/maintenance-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";

/** A pipeline's objects under one definition, which need not be the one that is deployed. */
export interface PipelineObjects {
  coordinator: Remote<MaintenanceApi>;
  relays: Remote<MaintenanceApi>[];
  shards: Remote<MaintenanceApi>[];
  feed: Remote<MaintenanceApi>;
  /** The objects whose state a savepoint has, in the order in which it has them. */
  stateful: Remote<MaintenanceApi>[];
}

export function objectsOf(runtime: Runtime, plan: Plan, fingerprint = fingerprintOf(plan)): PipelineObjects {
  const at = (role: Role, index = 0) => maintenanceAt(runtime, { pipeline: plan.name, role, index });
  const all = (role: Role) => Array.from({ length: Number(fingerprint[`${role}s`]) }, (_, index) => at(role, index));
  const [coordinator, relays, shards] = [at("coordinator"), all("relay"), all("shard")];
  return { coordinator, relays, shards, feed: at("feed"), stateful: [coordinator, ...relays, ...shards] };
}

export function callEach<Api, T>(objects: Api[], call: (object: Api) => Promise<T>): Promise<T[]> {
  return allCalls(objects.map(call));
}

/** The definition that the stored state was written under, or the deployed one if there is none. */
export async function storedFingerprint(runtime: Runtime, plan: Plan): Promise<Fingerprint> {
  return (await objectsOf(runtime, plan).coordinator.inspect()).fingerprint ?? fingerprintOf(plan);
}
