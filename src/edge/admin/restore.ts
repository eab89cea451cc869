import { changesBetween, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Remote } from "../../protocol/calls.ts";
import { flushWatermark } from "../../protocol/flush-watermark.ts";
import { groupsOf, relayOf, shardOf } from "../../protocol/key-groups.ts";
import { type MaintenanceApi, notEmpty } from "../../protocol/maintenance-api.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import {
  type EntryRecord,
  itemOf,
  SAVEPOINT_FORMAT,
  type SavedRecord,
  type SavepointHeader,
} from "../../protocol/savepoint-format.ts";
import type { Receipt, SenderReceipts } from "../../protocol/shard-api.ts";
import { Problem, show } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import { callEach, objectsOf, type PipelineObjects, storedFingerprint } from "./pipeline-objects.ts";
import { reset } from "./reset.ts";

type Placed = [object: Remote<MaintenanceApi>, record: SavedRecord];

/** Locks an empty pipeline until the restore is finished. Returns the restore's id, which ends in the downtime. */
export async function beginRestore(runtime: Runtime, plan: Plan, header: SavepointHeader): Promise<string> {
  requireRestorable(plan, header);
  const stored = await storedFingerprint(runtime, plan);
  const old = objectsOf(runtime, plan, stored);
  const found = await callEach(old.stateful, (object) => object.inspect());
  const interrupted = found[0]?.hold?.reason === "restore";
  if (!interrupted && !found.every(({ isEmpty }) => isEmpty)) throw notEmpty(plan);
  if (interrupted || changesBetween(stored, fingerprintOf(plan)).length > 0) await reset(runtime, plan);
  const objects = objectsOf(runtime, plan);
  const id = `${runtime.randomId()}.${Math.max(0, runtime.now() - header.takenAt)}`;
  try {
    await objects.coordinator.hold({ id, reason: "restore" });
    await callEach([...objects.relays, ...objects.shards], (object) => object.hold({ id, reason: "restore" }));
  } catch (error) {
    await release(objects, id).catch(() => {});
    throw error;
  }
  return id;
}

/** Sends each record to the object that now owns it. Parts go in order, and one that is sent again changes nothing. */
export async function restorePart(
  runtime: Runtime,
  plan: Plan,
  id: string,
  part: number,
  records: SavedRecord[],
): Promise<void> {
  const objects = objectsOf(runtime, plan);
  const downtimeMs = Number(id.split(".")[1]);
  await callEach([...Map.groupBy(placeAll(objects, records), ([object]) => object)], ([object, placed]) => {
    const own = placed.map(([, record]) => record);
    return object.import(id, part, own, downtimeMs);
  });
}

export async function finishRestore(runtime: Runtime, plan: Plan, id: string): Promise<void> {
  const objects = objectsOf(runtime, plan);
  await objects.coordinator.import(id, 0, [], 0);
  await release(objects, id);
  // A pipeline downstream that is not ready yet gets its results later.
  await flushWatermark(runtime, plan, { watermark: START_OF_TIME }).catch(() => {});
}

/** The coordinator goes last: while it is locked, a new restore knows that it may start over. */
async function release(objects: PipelineObjects, id: string): Promise<void> {
  await callEach([...objects.shards, ...objects.relays], (object) => object.release(id));
  await objects.coordinator.release(id);
}

function requireRestorable(plan: Plan, header: SavepointHeader): void {
  if (header?.tidegate !== "savepoint" || !Number.isFinite(header.takenAt) || !header.fingerprint) {
    throw new Problem(400, "the body is not the header of a savepoint; use tidegate restore");
  }
  if (!(header.format <= SAVEPOINT_FORMAT)) {
    throw new Problem(
      400,
      `the savepoint has format ${show(header.format)}, and this Tidegate reads up to ${SAVEPOINT_FORMAT}; deploy a newer one`,
    );
  }
  const { shards: _shards, relays: _relays, input, ...saved } = header.fingerprint;
  const bothChained = plan.upstream && input !== "HTTP";
  const changes = changesBetween(bothChained ? saved : { ...saved, input: input! }, fingerprintOf(plan));
  if (changes.length > 0) {
    throw new Problem(
      409,
      `pipeline "${plan.name}" does not fit the savepoint: it changed ${changes.join(", and ")}. Only shards and relays may differ.`,
    );
  }
}

function placeAll(objects: PipelineObjects, records: SavedRecord[]): Placed[] {
  return records.flatMap((record, index) => {
    try {
      return destinationsOf(objects, record);
    } catch (error) {
      if (error instanceof Problem) throw error;
      throw new Problem(400, `line ${index + 1} is not a record of a savepoint; use tidegate restore`);
    }
  });
}

function destinationsOf({ coordinator, relays, shards }: PipelineObjects, record: SavedRecord): Placed[] {
  const to = (...objects: Placed[0][]) => objects.map((object): Placed => [object, record]);
  const shardFor = (key: string) => shards[shardOf(key, shards.length)]!;
  switch (record[0]) {
    case "frontier":
    case "progress":
    case "sources":
      return to(coordinator);
    case "watermark":
      return to(coordinator, ...shards);
    case "tickets":
      return to(coordinator, ...relays);
    case "senders":
      return to(relays.length > 0 ? relays[relayOf(record[1], relays.length)]! : coordinator);
    case "arrivals":
      return to(...shards);
    case "receipts":
      return shareReceipts(record, shards);
    case "totals":
      return to(shards[0]!);
    case "keys":
      return to(shardFor(record[1]));
    case "eventIds":
      return to(shardFor(JSON.parse(record[1])[0]));
    case "output": {
      // A key's old output must leave its new shard ahead of the new.
      const [kind, consumer, stream, lines] = record;
      const byShard = Map.groupBy(lines, (line) => shardFor(itemOf(line).key ?? ""));
      return [...byShard].map(([shard, own]) => [shard, [kind, consumer, stream, own]]);
    }
    default:
      throw new Problem(400, `the savepoint has a record of the unknown kind ${show(record[0])}`);
  }
}

/** Cuts each receipt to the new shards' key groups. Its tallies go with its first group, so that they count once. */
function shareReceipts([table, sender, slot, text, times]: EntryRecord, shards: Placed[0][]): Placed[] {
  const { floor, receipts }: SenderReceipts = JSON.parse(text);
  return shards.flatMap((shard, index): Placed[] => {
    const [first, end] = groupsOf(index, shards.length);
    const own = receipts.flatMap(([ticket, part, from, to, late, setAside]): Receipt[] => {
      if (to <= first || from >= end) return [];
      const tallies: [number, number] = from >= first ? [late, setAside] : [0, 0];
      return [[ticket, part, Math.max(from, first), Math.min(to, end), ...tallies]];
    });
    return own.length > 0 ? [[shard, [table, sender, slot, JSON.stringify({ floor, receipts: own }), times]]] : [];
  });
}
