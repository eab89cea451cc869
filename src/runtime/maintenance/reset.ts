import type { Plan } from "../../pipeline/plan.ts";
import type { World } from "../world.ts";
import { Crew, storedFingerprint } from "./crew.ts";

/** Lets calls that were under way land, lest they leave old state in an object that has just been wiped. */
const LULL_MS = 250;

/** Deletes all of a pipeline's state and streams. The coordinator goes last, as it knows where the rest is. */
export async function reset(world: World, plan: Plan): Promise<void> {
  const stored = await storedFingerprint(world, plan);
  const most = (role: "shards" | "relays") => String(Math.max(Number(stored[role]), plan[role]));
  const crew = new Crew(world, plan, { shards: most("shards"), relays: most("relays") });
  await crew.tellAll(crew.stateful, "hold", { id: world.randomId(), reason: "reset" });
  await world.sleep(LULL_MS);
  await crew.tell(crew.feed, "wipe");
  await crew.tellAll([...crew.relays, ...crew.shards], "wipe");
  await crew.tell(crew.coordinator, "wipe");
  world.notes.verified.delete(plan.name);
}
