import type { Plan } from "../../pipeline/plan.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { callEach, objectsOf, storedFingerprint } from "./pipeline-objects.ts";

/** Time for calls in flight to arrive. Otherwise they could leave old state in an object that has just been wiped. */
const IN_FLIGHT_MS = 250;

/** Deletes all of a pipeline's state and streams. The coordinator goes last, as it knows where the rest is. */
export async function reset(runtime: Runtime, plan: Plan): Promise<void> {
  const stored = await storedFingerprint(runtime, plan);
  const most = (role: "shards" | "relays") => String(Math.max(Number(stored[role]), plan[role]));
  const objects = objectsOf(runtime, plan, { shards: most("shards"), relays: most("relays") });
  const id = runtime.randomId();
  await callEach(objects.stateful, (object) => object.hold({ id, reason: "reset" }));
  await runtime.sleep(IN_FLIGHT_MS);
  await objects.feed.wipe();
  await callEach([...objects.relays, ...objects.shards], (object) => object.wipe());
  await objects.coordinator.wipe();
  runtime.notes.verified.delete(plan.name);
}
