import { startReplay } from "../../ingest/replay-control.ts";
import type { Scale } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { feedOf } from "../../protocol/calls.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import {
  type AdminOptions,
  callEach,
  objectsOf,
  type PipelineObjects,
  plansOf,
  statefulOf,
  storedObjectsOf,
} from "./pipeline-objects.ts";

/** Time for calls in flight to arrive. Otherwise they could leave old state in an object that has just been wiped. */
const IN_FLIGHT_MS = 250;

/** Deletes all of a pipeline's state and streams. Returns the names of the pipelines that it reset. */
export function reset(runtime: Runtime, plan: Plan, options: AdminOptions = {}): Promise<string[]> {
  return resetAll(runtime, resetWith(runtime, plan, options));
}

/** Each of `plans` comes before those that it feeds. */
export async function resetAll(runtime: Runtime, plans: Plan[]): Promise<string[]> {
  const stored = await storedObjectsOf(runtime, plans);
  const id = runtime.randomId();
  // Once the coordinator is locked, no move can reach further objects.
  const pipelines = await callEach(stored, async ({ plan: each, fingerprint, coordinator }) => {
    await coordinator.hold({ id, reason: "reset" });
    const { widest } = await coordinator.inspect();
    const most = (role: keyof Scale) => String(Math.max(Number(fingerprint[role]), each[role], widest?.[role] ?? 0));
    return objectsOf(runtime, each, { shards: most("shards"), relays: most("relays") });
  });
  await callEach(statefulOf(pipelines), (object) => object.hold({ id, reason: "reset" }));
  await runtime.sleep(IN_FLIGHT_MS);
  // A pipeline runs again once it is wiped, so all that it feeds must be wiped by then.
  for (const { plan: each, feed, relays, shards, coordinator } of pipelines.toReversed()) {
    await (each.sinceMs === undefined ? feed.wipe() : restartFeed(runtime, each, shards));
    await callEach([...relays, ...shards], (object) => object.wipe());
    // It goes last, as it knows where the rest is.
    await coordinator.wipe();
    runtime.notes.verified.delete(each.name);
  }
  for (const view of plans) if (view.sinceMs !== undefined) await startReplay(runtime, view, { isReset: true });
  return pipelines.map((each) => each.plan.name);
}

/** Such a view is reset under traffic and gives its results again, so an old one that arrived late would stand twice. */
async function restartFeed(runtime: Runtime, view: Plan, shards: PipelineObjects["shards"]): Promise<void> {
  const found = await callEach(shards, (shard) => shard.inspect());
  await feedOf(runtime, view).restart(found.flatMap(({ origin }) => origin ?? []));
}

/** A join's other inputs keep their state, except a shared input that keeps no events and is left with no view that has any. */
function resetWith(runtime: Runtime, plan: Plan, options: AdminOptions): Plan[] {
  const downstream = new Set(runtime.topology.chainFrom(plan).map(({ name }) => name));
  return plansOf(runtime, plan, options).filter(
    ({ name, views, keep }) => downstream.has(name) || (!keep && views?.every((view) => downstream.has(view.name))),
  );
}
