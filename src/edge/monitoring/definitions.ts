import { type Fingerprint, fingerprintOf, refusedChanges } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { maintenanceAt } from "../../protocol/calls.ts";
import type { Runtime } from "../../protocol/runtime.ts";

export interface Definitions {
  deployed: Fingerprint;
  /** What the next deploy must fit, or null if the pipeline has stored nothing. */
  stored: Fingerprint | null;
}

/** It changes nothing, and also answers for a pipeline that no longer fits its state. */
export async function definitionsOf(runtime: Runtime, plan: Plan): Promise<Definitions> {
  const deployed = fingerprintOf(plan);
  const { fingerprint } = await maintenanceAt(runtime, {
    pipeline: plan.name,
    role: "coordinator",
    index: 0,
  }).inspect();
  if (!fingerprint) return { deployed, stored: null };
  // Shards may have taken on a definition that fits before the coordinator has.
  const fits = refusedChanges(fingerprint, deployed).length === 0;
  return { deployed, stored: fits ? { ...fingerprint, ...deployed } : fingerprint };
}
