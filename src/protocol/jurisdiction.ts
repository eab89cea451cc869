import { NO_JURISDICTION } from "../pipeline/region.ts";
import { maintenanceAt, type Remote } from "./calls.ts";
import type { MaintenanceApi } from "./maintenance-api.ts";
import type { Runtime } from "./runtime.ts";

/** A pipeline's coordinator outside all jurisdictions. If the state is in one, this stores only which. */
export function registrarOf(runtime: Runtime, pipeline: string): Remote<MaintenanceApi> {
  return maintenanceAt(runtime, { pipeline, role: "coordinator", index: 0, jurisdiction: NO_JURISDICTION });
}

/**
 * A runtime for an admin's request. Steps that are meant for the stored state, and so name no definition, go to the
 * jurisdiction that has it, which need not be the deployed one.
 */
export function reachingStoredState(runtime: Runtime): Runtime {
  const found = new Map<string, Promise<string | undefined>>();

  async function lookUp(pipeline: string): Promise<string | undefined> {
    const { fingerprint } = await registrarOf(runtime, pipeline).inspect();
    return fingerprint && (fingerprint.jurisdiction ?? NO_JURISDICTION);
  }

  return {
    ...runtime,
    async call(address, method, args) {
      if (method !== "maintain" || address.definition !== undefined) return runtime.call(address, method, args);
      const { pipeline, role } = address;
      if (!found.has(pipeline)) found.set(pipeline, lookUp(pipeline));
      const jurisdiction = await found.get(pipeline);
      const answer = await runtime.call({ ...address, jurisdiction }, method, args);
      // A reset wipes the coordinator last, and then any jurisdiction may follow.
      if (role === "coordinator" && (args[0] as unknown[])[0] === "wipe" && "value" in answer) {
        if (jurisdiction !== NO_JURISDICTION) await registrarOf(runtime, pipeline).wipe();
        found.delete(pipeline);
      }
      return answer;
    },
  };
}
