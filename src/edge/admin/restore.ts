import { changesBetween, type Fingerprint, FOLLOWER_SHARDS, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { flushWatermark } from "../../protocol/flush-watermark.ts";
import { notEmpty } from "../../protocol/maintenance-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { SAVEPOINT_FORMAT, type SavedLine, type SavepointHeader } from "../../protocol/savepoint-format.ts";
import { Problem, show } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import {
  callEach,
  objectsOf,
  type PipelineObjects,
  plansOf,
  requireOwnSavepoint,
  statefulOf,
  storedObjectsOf,
} from "./pipeline-objects.ts";
import { placeAll } from "./placement.ts";
import { reset, resetAll } from "./reset.ts";

/** Locks an empty pipeline, or an empty chain, until the restore is finished. Returns the restore's id. */
export async function beginRestore(runtime: Runtime, plan: Plan, header: SavepointHeader): Promise<string> {
  requireOwnSavepoint(plan);
  requireReadable(header);
  const chain = header.downstream !== undefined;
  const plans = plansOf(runtime, plan, { chain });
  requireAlike(plan, header.fingerprint);
  for (const { pipeline, fingerprint } of header.downstream ?? [])
    requireAlike(downstreamNamed(plans, pipeline), fingerprint);
  // Nothing is touched until every object runs the definition that it is to be restored under.
  await callEach(statefulOf(plans.map((each) => objectsOf(runtime, each))), (object) => object.inspect());
  const stored = await storedObjectsOf(runtime, plans);
  if ((await stored[0]!.coordinator.inspect()).hold?.reason === "restore") await resetAll(runtime, plans);
  else await prepareEmpty(runtime, stored);
  const id = [runtime.randomId(), Math.max(0, runtime.now() - header.takenAt), ...(chain ? ["chain"] : [])].join(".");
  const { pipelines } = restoreOf(runtime, plan, id);
  const [first, ...others] = pipelines.flatMap(({ plan: { name }, stateful }, index) => {
    const saved = index === 0 ? header : header.downstream?.find(({ pipeline }) => pipeline === name);
    return stateful.map((object) => () => object.hold({ id, reason: "restore" }, saved?.fingerprint));
  });
  try {
    await first!();
    await callEach(others, (hold) => hold());
  } catch (error) {
    await release(pipelines, id).catch(() => {});
    throw error;
  }
  return id;
}

/** Parts go in order, and one that is sent again changes nothing. */
export async function restorePart(
  runtime: Runtime,
  plan: Plan,
  id: string,
  part: number,
  lines: SavedLine[],
): Promise<void> {
  const { pipelines, downtimeMs } = restoreOf(runtime, plan, id);
  await callEach([...Map.groupBy(placeAll(pipelines, lines), ([object]) => object)], ([object, placed]) => {
    const own = placed.map(([, record]) => record);
    return object.import(id, part, own, downtimeMs);
  });
}

export async function finishRestore(runtime: Runtime, plan: Plan, id: string): Promise<void> {
  const { pipelines } = restoreOf(runtime, plan, id);
  // It imports nothing, and fails if the lock is not this restore's.
  await pipelines[0]!.coordinator.import(id, 0, [], 0);
  await release(pipelines, id);
  // A pipeline downstream that is not ready yet gets its results later.
  await flushWatermark(runtime, plan, { watermark: START_OF_TIME }).catch(() => {});
}

/** The edge keeps nothing, so the id carries what later requests need. */
function restoreOf(runtime: Runtime, plan: Plan, id: string): { pipelines: PipelineObjects[]; downtimeMs: number } {
  const [, downtimeMs, extent] = id.split(".");
  const plans = plansOf(runtime, plan, { chain: extent === "chain" });
  return { pipelines: plans.map((each) => objectsOf(runtime, each)), downtimeMs: Number(downtimeMs) };
}

/** Even an empty pipeline remembers a definition, which must not be another one. */
async function prepareEmpty(runtime: Runtime, pipelines: PipelineObjects[]): Promise<void> {
  await callEach(pipelines, async ({ plan, stateful }) => {
    const found = await callEach(stateful, (object) => object.inspect());
    if (!found.every(({ isEmpty }) => isEmpty)) throw notEmpty(plan);
  });
  for (const { plan, fingerprint } of pipelines) {
    if (changesBetween(fingerprint, fingerprintOf(plan)).length > 0) await reset(runtime, plan);
  }
}

/** The first coordinator goes last: while it is locked, a new restore knows that it may start over. */
async function release(pipelines: PipelineObjects[], id: string): Promise<void> {
  for (const { coordinator, relays, shards } of pipelines.toReversed()) {
    await callEach([...shards, ...relays], (object) => object.release(id));
    await coordinator.release(id);
  }
}

function requireReadable(header: SavepointHeader): void {
  const { downstream = [] } = header ?? {};
  const hasFingerprints = Array.isArray(downstream) && [header, ...downstream].every((each) => each?.fingerprint);
  if (!hasFingerprints || header.tidegate !== "savepoint" || !Number.isFinite(header.takenAt)) {
    throw new Problem(400, "the body is not the header of a savepoint; use tidegate restore");
  }
  if (!(header.format <= SAVEPOINT_FORMAT)) {
    throw new Problem(
      400,
      `the savepoint has format ${show(header.format)}, and this Tidegate reads up to ${SAVEPOINT_FORMAT}; deploy a newer one`,
    );
  }
}

function downstreamNamed([first, ...downstream]: Plan[], name: string): Plan {
  const found = downstream.find((plan) => plan.name === name);
  if (found) return found;
  const detail = `the savepoint has the pipeline ${show(name)}, which is not downstream of "${first!.name}"`;
  throw new Problem(409, `${detail}; deploy it there under that name`);
}

function requireAlike(plan: Plan, fingerprint: Fingerprint): void {
  const { shards: _shards, relays: _relays, [FOLLOWER_SHARDS]: _same, input, ...saved } = fingerprint;
  const bothChained = plan.upstream && input !== "HTTP";
  const changes = changesBetween(bothChained ? saved : { ...saved, input: input! }, fingerprintOf(plan));
  if (changes.length > 0) {
    throw new Problem(
      409,
      `pipeline "${plan.name}" does not fit the savepoint: it changed ${changes.join(", and ")}. Only shards, relays and what a deploy may change can differ.`,
    );
  }
}
