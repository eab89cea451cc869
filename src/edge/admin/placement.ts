import type { Remote } from "../../protocol/calls.ts";
import { groupsOf, relayOf, shardOf } from "../../protocol/key-groups.ts";
import type { MaintenanceApi } from "../../protocol/maintenance-api.ts";
import { receiptsWithin } from "../../protocol/receipts.ts";
import { type EntryRecord, itemOf, type SavedLine, type SavedRecord } from "../../protocol/savepoint-format.ts";
import { Problem, show } from "../../support/errors.ts";
import type { PipelineObjects } from "./pipeline-objects.ts";

type Placed = [object: Remote<MaintenanceApi>, record: SavedRecord];

/** Gives each of a savepoint's records to the objects that now own it. */
export function placeAll(pipelines: PipelineObjects[], lines: SavedLine[]): Placed[] {
  return lines.flatMap((line, index) => {
    try {
      if (line[0] !== "pipeline") return destinationsOf(pipelines[0]!, line);
      return destinationsOf(pipelines.find(({ plan }) => plan.name === line[1])!, line[2]);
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
    case "follower":
    case "sources":
      return to(coordinator);
    case "watermark":
      return to(coordinator, ...shards);
    case "tickets":
      return to(coordinator, ...relays);
    case "senders":
      return to(relays.length > 0 ? relays[relayOf(record[1], relays.length)]! : coordinator);
    case "arrivals":
    case "replayClock":
    case "records":
    case "timing":
      return to(...shards);
    case "receipts":
      return shareReceipts(record, shards);
    case "kept":
    case "keptBatches":
    case "totals":
      return to(shards[0]!);
    case "keys":
      return to(shardFor(record[1]));
    case "eventIds":
      return to(shardFor(JSON.parse(record[1])[0]));
    case "output": {
      const [kind, consumer, stream, lines, sentAs] = record;
      // Receipts know a batch only if it is sent whole.
      if (sentAs) return to(shardFor(itemOf(lines[0]!).key ?? ""));
      // A key's old output must leave its new shard ahead of the new.
      const byShard = Map.groupBy(lines, (line) => shardFor(itemOf(line).key ?? ""));
      return [...byShard].map(([shard, own]) => [shard, [kind, consumer, stream, own]]);
    }
    default:
      throw new Problem(400, `the savepoint has a record of the unknown kind ${show(record[0])}`);
  }
}

function shareReceipts([table, sender, slot, text, times]: EntryRecord, shards: Placed[0][]): Placed[] {
  return shards.flatMap((shard, index): Placed[] => {
    const own = receiptsWithin(JSON.parse(text), groupsOf(index, shards.length));
    return own.receipts.length > 0 ? [[shard, [table, sender, slot, JSON.stringify(own), times]]] : [];
  });
}
