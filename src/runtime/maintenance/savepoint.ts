import { changesBetween, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { Problem } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import { allCalls, shardAt } from "../peers.ts";
import type { World } from "../world.ts";
import { Crew, storedFingerprint } from "./crew.ts";
import type { Hold } from "./hold.ts";
import { SAVEPOINT_FORMAT, type SavepointHeader } from "./records.ts";

/** How long the pipeline stays held if the client goes away. */
const LEASE_MS = 30_000;

export interface SavepointChunk {
  /** Lines of JSON. */
  lines: string;
  /** Absent after the last chunk, when the pipeline is running again. */
  cursor?: string;
}

/** Holds the pipeline still, and gives the savepoint's header. */
export async function beginSavepoint(world: World, plan: Plan): Promise<SavepointChunk> {
  const fingerprint = await storedFingerprint(world, plan);
  const crew = new Crew(world, plan, fingerprint);
  const takenAt = world.now();
  const hold: Hold = { id: world.randomId(), reason: "savepoint", until: takenAt + LEASE_MS };
  try {
    // Progress stops first, so that no saved watermark can be ahead of the saved events.
    await crew.tellAll([crew.coordinator, ...crew.relays], "hold", hold, fingerprint);
    // What cannot be delivered now is saved as undelivered. No shard may run under a definition that does not fit.
    const running = changesBetween(fingerprint, fingerprintOf(plan)).length === 0 ? crew.shards : [];
    const drains = running.map(({ index }) =>
      shardAt(world, plan, index).advance({ watermark: START_OF_TIME, drain: true }),
    );
    await allCalls(drains).catch(() => {});
    await crew.tellAll(crew.shards, "hold", hold, fingerprint);
  } catch (error) {
    await crew.tellAll(crew.stateful, "release", hold.id).catch(() => {});
    throw error;
  }
  const header: SavepointHeader = {
    tidegate: "savepoint",
    format: SAVEPOINT_FORMAT,
    pipeline: plan.name,
    fingerprint,
    takenAt,
  };
  return { lines: `${JSON.stringify(header)}\n`, cursor: [hold.id, takenAt, 0, 0, 0].join(".") };
}

/** The next chunk. Every object was held before the first, and each is read only while it still is. */
export async function continueSavepoint(world: World, plan: Plan, cursor: string): Promise<SavepointChunk> {
  const crew = new Crew(world, plan, await storedFingerprint(world, plan));
  const [id = "", ...numbers] = cursor.split(".");
  const [renewedBefore = 0, object = 0, section = 0, step = 0] = numbers.map(Number);
  const address = crew.stateful[object];
  if (!/^\w+(\.\d+){4}$/.test(cursor) || !address)
    throw new Problem(400, "the cursor is not one that a savepoint gave");
  const now = world.now();
  const renews = now - renewedBefore > LEASE_MS / 3;
  if (renews) await crew.tellAll(crew.stateful, "renew", id, now + LEASE_MS);
  const { lines, next } = await crew.tell(address, "export", id, [section, step]);
  if (!next && object === crew.stateful.length - 1) {
    await crew.tellAll(crew.stateful, "release", id);
    return { lines };
  }
  return {
    lines,
    cursor: [id, renews ? now : renewedBefore, ...(next ? [object, ...next] : [object + 1, 0, 0])].join("."),
  };
}

/** Lets the pipeline go on at once, rather than when the hold lapses. */
export async function abandonSavepoint(world: World, plan: Plan, cursor: string): Promise<void> {
  const crew = new Crew(world, plan, await storedFingerprint(world, plan));
  await crew.tellAll(crew.stateful, "release", cursor.split(".")[0]!);
}
