import { NO_JURISDICTION } from "../../src/pipeline/region.ts";
import type { Address } from "../../src/protocol/address.ts";
import { registrarOf } from "../../src/protocol/jurisdiction.ts";
import type { Runtime } from "../../src/protocol/runtime.ts";

/** They leave nothing stored, and are how a reset gets past a refusal. */
const UNCHECKED_STEPS: unknown[] = ["inspect", "wipe"];

/**
 * Each jurisdiction has objects of its own, so after a change a pipeline would find them empty. Its coordinator outside
 * all jurisdictions therefore records which one has the state, and an empty object asks there before it answers.
 * Returns nothing where there is no need to ask.
 */
export function checkJurisdiction(
  runtime: Runtime,
  own: Address,
  method: string,
  args: unknown[],
): Promise<void> | undefined {
  const { pipeline, role, jurisdiction } = own;
  if (role === "delegate" || (method === "maintain" && UNCHECKED_STEPS.includes((args[0] as unknown[])[0]))) return;
  // Outside jurisdictions, a batch or a status meets that coordinator anyway.
  if (jurisdiction === NO_JURISDICTION && !(role === "feed" && (method === "read" || method === "query"))) return;
  return registrarOf(runtime, pipeline).claimJurisdiction(jurisdiction!);
}
