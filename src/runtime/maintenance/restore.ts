import { changesBetween, fingerprintOf } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { Problem, show } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import { itemOf } from "../parcel.ts";
import { allCalls } from "../peers.ts";
import type { Receipt, SenderReceipts } from "../receipts.ts";
import { groupsOf, relayOf, shardOf } from "../routing.ts";
import { settle } from "../settle.ts";
import type { Address, World } from "../world.ts";
import { Crew, storedFingerprint } from "./crew.ts";
import { notEmpty } from "./orders.ts";
import { type EntryRecord, SAVEPOINT_FORMAT, type SavedRecord, type SavepointHeader } from "./records.ts";
import { reset } from "./reset.ts";

/** Holds an empty pipeline until the restore is finished. Returns the restore's id, which ends in the downtime. */
export async function beginRestore(world: World, plan: Plan, header: SavepointHeader): Promise<string> {
  requireRestorable(plan, header);
  const stored = await storedFingerprint(world, plan);
  const old = new Crew(world, plan, stored);
  const found = await old.tellAll(old.stateful, "inspect");
  const interrupted = found[0]?.hold?.reason === "restore";
  if (!interrupted && !found.every(({ isEmpty }) => isEmpty)) throw notEmpty(plan);
  if (interrupted || changesBetween(stored, fingerprintOf(plan)).length > 0) await reset(world, plan);
  const crew = new Crew(world, plan);
  const id = `${world.randomId()}.${Math.max(0, world.now() - header.takenAt)}`;
  try {
    await crew.tell(crew.coordinator, "hold", { id, reason: "restore" });
    await crew.tellAll([...crew.relays, ...crew.shards], "hold", { id, reason: "restore" });
  } catch (error) {
    await release(crew, id).catch(() => {});
    throw error;
  }
  return id;
}

/** Sends each record to its new home. Parts go in order, and one that is sent again changes nothing. */
export async function restorePart(
  world: World,
  plan: Plan,
  id: string,
  part: number,
  records: SavedRecord[],
): Promise<void> {
  const crew = new Crew(world, plan);
  const shares = Map.groupBy(placeAll(crew, records), ([address]) => address);
  const downtimeMs = Number(id.split(".")[1]);
  await allCalls(
    [...shares].map(([address, share]) =>
      crew.tell(
        address,
        "import",
        id,
        part,
        share.map(([, record]) => record),
        downtimeMs,
      ),
    ),
  );
}

export async function finishRestore(world: World, plan: Plan, id: string): Promise<void> {
  const crew = new Crew(world, plan);
  await crew.tell(crew.coordinator, "import", id, 0, [], 0);
  await release(crew, id);
  // A pipeline downstream that is not ready yet gets its results later.
  await settle(world, plan, { watermark: START_OF_TIME }).catch(() => {});
}

/** The coordinator goes last: while it is held, a new restore knows that it may start over. */
async function release(crew: Crew, id: string): Promise<void> {
  await crew.tellAll([...crew.shards, ...crew.relays], "release", id);
  await crew.tell(crew.coordinator, "release", id);
}

function requireRestorable(plan: Plan, header: SavepointHeader): void {
  if (header?.tidegate !== "savepoint" || !Number.isFinite(header.takenAt) || !header.fingerprint) {
    throw new Problem(400, "the body is not the header of a savepoint; use tidegate restore");
  }
  if (header.format !== SAVEPOINT_FORMAT) {
    throw new Problem(
      400,
      `the savepoint has format ${show(header.format)}, and this Tidegate reads ${SAVEPOINT_FORMAT}; deploy a newer one`,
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

function placeAll(crew: Crew, records: SavedRecord[]): [Address, SavedRecord][] {
  return records.flatMap((record, index) => {
    try {
      return homesOf(crew, record);
    } catch (error) {
      if (error instanceof Problem) throw error;
      throw new Problem(400, `line ${index + 1} is not a record of a savepoint; use tidegate restore`);
    }
  });
}

function homesOf({ coordinator, relays, shards }: Crew, record: SavedRecord): [Address, SavedRecord][] {
  const to = (...addresses: Address[]) => addresses.map((address): [Address, SavedRecord] => [address, record]);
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
      return [...byShard].map(([address, own]) => [address, [kind, consumer, stream, own]]);
    }
    default:
      throw new Problem(400, `the savepoint has a record of the unknown kind ${show(record[0])}`);
  }
}

/** Cuts each receipt to the new shards' key groups. Its tallies go with its first group, so that they count once. */
function shareReceipts([table, sender, slot, text, times]: EntryRecord, shards: Address[]): [Address, SavedRecord][] {
  const { floor, receipts }: SenderReceipts = JSON.parse(text);
  return shards.flatMap((address): [Address, SavedRecord][] => {
    const [first, end] = groupsOf(address.index, shards.length);
    const own = receipts.flatMap(([ticket, part, from, to, late, setAside]): Receipt[] => {
      if (to <= first || from >= end) return [];
      const tallies: [number, number] = from >= first ? [late, setAside] : [0, 0];
      return [[ticket, part, Math.max(from, first), Math.min(to, end), ...tallies]];
    });
    return own.length > 0 ? [[address, [table, sender, slot, JSON.stringify({ floor, receipts: own }), times]]] : [];
  });
}
