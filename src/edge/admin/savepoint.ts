import { changesBetween, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { allCalls, shardAt } from "../../protocol/calls.ts";
import type { MaintenanceLock } from "../../protocol/maintenance-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { SAVEPOINT_FORMAT, type SavepointHeader } from "../../protocol/savepoint-format.ts";
import { Problem } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import { callEach, objectsOf, storedFingerprint } from "./pipeline-objects.ts";

/** How long the pipeline stays locked if the client goes away. */
const LEASE_MS = 30_000;

export interface SavepointChunk {
  /** Lines of JSON. */
  lines: string;
  /** Absent after the last chunk, when the pipeline is running again. */
  cursor?: string;
}

/** Locks the pipeline, and gives the savepoint's header. */
export async function beginSavepoint(runtime: Runtime, plan: Plan): Promise<SavepointChunk> {
  const fingerprint = await storedFingerprint(runtime, plan);
  const objects = objectsOf(runtime, plan, fingerprint);
  const takenAt = runtime.now();
  const lock: MaintenanceLock = { id: runtime.randomId(), reason: "savepoint", until: takenAt + LEASE_MS };
  try {
    // Progress stops first, so that no saved watermark can be ahead of the saved events.
    await callEach([objects.coordinator, ...objects.relays], (object) => object.hold(lock, fingerprint));
    // What cannot be delivered now is saved as undelivered. No shard may run under a definition that does not fit.
    const running = changesBetween(fingerprint, fingerprintOf(plan)).length === 0 ? objects.shards : [];
    const drains = running.map((_, index) =>
      shardAt(runtime, plan, index).advance({ watermark: START_OF_TIME, drain: true }),
    );
    await allCalls(drains).catch(() => {});
    await callEach(objects.shards, (object) => object.hold(lock, fingerprint));
  } catch (error) {
    await callEach(objects.stateful, (object) => object.release(lock.id)).catch(() => {});
    throw error;
  }
  const header: SavepointHeader = {
    tidegate: "savepoint",
    format: SAVEPOINT_FORMAT,
    pipeline: plan.name,
    fingerprint,
    takenAt,
  };
  return { lines: `${JSON.stringify(header)}\n`, cursor: [lock.id, takenAt, 0, 0, 0].join(".") };
}

/** The next chunk. Every object was locked before the first, and each is read only while it still is. */
export async function continueSavepoint(runtime: Runtime, plan: Plan, cursor: string): Promise<SavepointChunk> {
  const objects = objectsOf(runtime, plan, await storedFingerprint(runtime, plan));
  const [id = "", ...numbers] = cursor.split(".");
  const [renewedBefore = 0, object = 0, section = 0, step = 0] = numbers.map(Number);
  const current = objects.stateful[object];
  if (!/^\w+(\.\d+){4}$/.test(cursor) || !current)
    throw new Problem(400, "the cursor is not one that a savepoint gave");
  const now = runtime.now();
  const renews = now - renewedBefore > LEASE_MS / 3;
  if (renews) await callEach(objects.stateful, (each) => each.renew(id, now + LEASE_MS));
  const { lines, next } = await current.export(id, [section, step]);
  if (!next && object === objects.stateful.length - 1) {
    await callEach(objects.stateful, (object) => object.release(id));
    return { lines };
  }
  return {
    lines,
    cursor: [id, renews ? now : renewedBefore, ...(next ? [object, ...next] : [object + 1, 0, 0])].join("."),
  };
}

/** Lets the pipeline go on at once, rather than when the lock expires. */
export async function abandonSavepoint(runtime: Runtime, plan: Plan, cursor: string): Promise<void> {
  const objects = objectsOf(runtime, plan, await storedFingerprint(runtime, plan));
  await callEach(objects.stateful, (object) => object.release(cursor.split(".")[0]!));
}
