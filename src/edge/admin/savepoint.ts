import { changesBetween, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { allCalls, shardAt } from "../../protocol/calls.ts";
import type { MaintenanceLock } from "../../protocol/maintenance-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { linesOfPipeline, SAVEPOINT_FORMAT, type SavepointHeader } from "../../protocol/savepoint-format.ts";
import { Problem } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import {
  type AdminOptions,
  callEach,
  type PipelineObjects,
  plansOf,
  requireOwnSavepoint,
  statefulOf,
  storedObjectsOf,
} from "./pipeline-objects.ts";
import { readCursor, type SavepointCursor, writeCursor } from "./savepoint-cursor.ts";

/** How long the pipeline stays locked if the client goes away. */
const LEASE_MS = 30_000;
/** A request reads on into the next object while it is within both of these. */
const CHUNK = { chars: 1024 * 1024, calls: 50 };

export interface SavepointChunk {
  /** Lines of JSON. */
  lines: string;
  /** Absent after the last chunk, when the pipeline is running again. */
  cursor?: string;
}

/** Locks the pipeline, and gives the savepoint's header. */
export async function beginSavepoint(
  runtime: Runtime,
  plan: Plan,
  options: AdminOptions = {},
): Promise<SavepointChunk> {
  requireOwnSavepoint(plan);
  const pipelines = await storedObjectsOf(runtime, plansOf(runtime, plan, options));
  const takenAt = runtime.now();
  const lock: MaintenanceLock = { id: runtime.randomId(), reason: "savepoint", until: takenAt + LEASE_MS };
  try {
    // Upstream first: whatever a pipeline has seen delivered is then in the state of the next.
    for (const objects of pipelines) await lockPipeline(runtime, objects, lock);
  } catch (error) {
    await release(pipelines, lock.id).catch(() => {});
    throw error;
  }
  const [first, ...downstream] = pipelines.map((each) => ({ pipeline: each.plan.name, fingerprint: each.fingerprint }));
  const header: SavepointHeader = { tidegate: "savepoint", format: SAVEPOINT_FORMAT, ...first!, takenAt };
  if (options.chain) header.downstream = downstream;
  return {
    lines: `${JSON.stringify(header)}\n`,
    cursor: writeCursor({ id: lock.id, renewedAt: takenAt, object: 0, from: [0, 0], downstream: downstream.length }),
  };
}

/** The next chunk. Every object was locked before the first, and each is read only while it still is. */
export async function continueSavepoint(runtime: Runtime, plan: Plan, text: string): Promise<SavepointChunk> {
  const cursor = readCursor(text);
  const pipelines = await lockedBy(runtime, plan, cursor);
  if (pipelines.length !== 1 + cursor.downstream) {
    throw new Problem(409, "a deploy has changed the chain since this savepoint began; start it again");
  }
  const objects = pipelines.flatMap((each) => each.stateful.map((object) => ({ object, name: each.plan.name })));
  // A request of its own, since lines whose answer was lost could not be read again without the lock.
  if (cursor.object === objects.length) {
    await release(pipelines, cursor.id);
    return { lines: "" };
  }
  if (cursor.object > objects.length) throw new Problem(400, "the cursor is not one that a savepoint gave");
  const now = runtime.now();
  if (now - cursor.renewedAt > LEASE_MS / 3) {
    await callEach(objects, ({ object }) => object.renew(cursor.id, now + LEASE_MS));
    cursor.renewedAt = now;
  }
  let lines = "";
  for (let calls = 0; calls < CHUNK.calls && lines.length < CHUNK.chars && cursor.object < objects.length; calls++) {
    const { object, name } = objects[cursor.object]!;
    const exported = await object.export(cursor.id, cursor.from);
    lines += name === plan.name ? exported.lines : linesOfPipeline(name, exported.lines);
    cursor.from = exported.next ?? [0, 0];
    if (!exported.next) cursor.object++;
  }
  return { lines, cursor: writeCursor(cursor) };
}

/** Lets the pipeline go on at once, rather than when the lock expires. */
export async function abandonSavepoint(runtime: Runtime, plan: Plan, text: string): Promise<void> {
  const cursor = readCursor(text);
  await release(await lockedBy(runtime, plan, cursor), cursor.id);
}

async function lockPipeline(runtime: Runtime, objects: PipelineObjects, lock: MaintenanceLock): Promise<void> {
  const { plan, fingerprint, coordinator, relays, shards } = objects;
  // Progress stops first, so that no saved watermark can be ahead of the saved events.
  await callEach([coordinator, ...relays], (object) => object.hold(lock, fingerprint));
  // What cannot be delivered now is saved as undelivered. No shard may run under a definition that does not fit.
  const running = changesBetween(fingerprint, fingerprintOf(plan)).length === 0 ? shards : [];
  const drains = running.map((_, index) =>
    shardAt(runtime, plan, index).advance({ watermark: START_OF_TIME, drain: true }),
  );
  await allCalls(drains).catch(() => {});
  await callEach(shards, (object) => object.hold(lock, fingerprint));
}

function lockedBy(runtime: Runtime, plan: Plan, { downstream }: SavepointCursor): Promise<PipelineObjects[]> {
  return storedObjectsOf(runtime, plansOf(runtime, plan, { chain: downstream > 0 }));
}

async function release(pipelines: PipelineObjects[], id: string): Promise<void> {
  await callEach(statefulOf(pipelines).reverse(), (object) => object.release(id));
}
