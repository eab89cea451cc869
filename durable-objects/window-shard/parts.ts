import type { PackedEvents } from "../../src/engine/batch.ts";
import type { Engine } from "../../src/engine/engine.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type { Journal } from "../../src/storage/journal.ts";
import type { StateAccess } from "../base/actor.ts";
import type { Host } from "../base/host.ts";
import type { Outbox } from "../base/outbox.ts";
import type { OutboxSender } from "../base/outbox-sender.ts";
import type { RateMeter } from "../base/rate-meter.ts";
import type { MovingKeys } from "./moving-keys.ts";
import type { StoredVersions } from "./record-versions.ts";
import type { Sampler } from "./sampler.ts";
import type { ShardMemo, ShardTable } from "./state.ts";
import type { BatchMemo } from "./unfinished-batch.ts";

/** What a shard builds over its journal. */
export interface ShardParts {
  memo: BatchMemo;
  tables: Journal<ShardMemo, ShardTable>["tables"];
  engine: Engine;
  versions: StoredVersions | undefined;
  outbox: Outbox;
}

/** What taking batches and reading need of their shard. Each method is the `Shard` member of that name. */
export interface ShardAccess extends Pick<StateAccess<ShardParts>, "parts" | "transact"> {
  host: Host;
  plan: Plan;
  index: number;
  handover: MovingKeys;
  sender: OutboxSender;
  sampler: Sampler;
  rates: Record<"calls" | "events", RateMeter>;
  journal(): Journal<ShardMemo, ShardTable>;
  engineTime(now: number): number;
  fireDue(now: number, next?: PackedEvents | "reader", keptAt?: number): boolean;
  earliest(): number;
}

/** A call whose answer depends on events that wait runs this many slices of work at most. */
export const SLICES_PER_ANSWER = 32;
