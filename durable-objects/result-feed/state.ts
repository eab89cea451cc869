import type { ActorMemo, StateSchema } from "../base/state.ts";
import type { StreamMemo } from "../base/stream-log.ts";
import type { StoreMemo } from "./query/result-store.ts";

export interface FeedMemo extends ActorMemo {
  /** Random, and part of every cursor, so that one from before a reset is not taken for a current one. */
  epoch: string;
  /** For each shard's outbox, the first entry not yet taken. */
  origins: Record<string, number>;
  streams: Record<string, StreamMemo>;
  /** Absent in format 1. */
  store?: StoreMemo;
}

export type FeedTable = "pieces";

export const FEED_SCHEMA: StateSchema<FeedMemo, FeedTable> = {
  tables: { pieces: { number: 0, orders: 0 } },
  emptyMemo: (host) => ({ epoch: host.randomId(), origins: {}, streams: {} }),
};

/** The disk's last space. Each stream takes one of those from `FIRST_FREE_SPACE` on. */
export const STORE_SPACE = 1023;
