import type { BatchId, ShardBatch } from "./shard-api.ts";

/** A shard of the pipeline that was posted to, or of one of its views. */
export interface ShardPlace {
  pipeline: string;
  shard: number;
  /** The input that sends to it, if it has several. */
  via?: string;
}

/** Two inputs may have senders and sources of one name, so a shard that takes both knows them by their input too. */
export function nameVia({ via }: ShardPlace, name: string): string {
  return via === undefined ? name : `${via}/${name}`;
}

export function placeName({ pipeline, shard }: ShardPlace): string {
  return `${pipeline}/${shard}`;
}

/** What one shard gets of one part of a batch. */
export interface Share
  extends ShardPlace,
    Pick<ShardBatch, "events" | "extras" | "part" | "shards" | "holdsBack" | "onlyKey" | "keptAt"> {}

/** A batch, or some of its parts, ready for the shards. */
export interface Delivery extends Pick<ShardBatch, "source" | "keyWatermark"> {
  id: BatchId;
  /** An earlier batch of the sender is still awaited. */
  overtakes: boolean;
  shares: Share[];
}
