import type { Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import type { Activity } from "./activity.ts";
import type { Erasure } from "./erasure.ts";
import type { QueryAnswer, ResultQuery } from "./query-api.ts";
import type { Tail } from "./sample.ts";

/** The feed is the default sink: it keeps each stream for a while, and serves it by cursor. */
export interface FeedApi {
  /** Takes a shard's outbox entries, numbered from `first`, and skips those that it already has. */
  append(origin: string, first: number, entries: Record<string, string>[]): void;
  /** Wipes it for a reset, and takes nothing more from these outboxes, whose deliveries may still be on their way. */
  restart(closed: string[]): void;
  read(query: FeedQuery): FeedPage;
  /** `open` has open windows as JSON, to be treated as results. "behind" asks for another call. */
  query(query: ResultQuery, open: string[]): QueryAnswer | "behind";
  /** With `tails`, also the newest items of three streams. */
  status(tails?: TailsQuery): FeedStatus;
  /** Erases a slice of a key's items. Call it again with what it returns, until that is nothing. */
  erase(erasure: Erasure, progress?: FeedErasure): FeedErasure | undefined;
}

/** The methods that change nothing for live readers. */
export const FEED_READS: string[] = ["read", "query", "status"] satisfies (keyof FeedApi)[];
export const FEED_METHODS = [...FEED_READS, ...(["append", "restart", "erase"] satisfies (keyof FeedApi)[])];

export const SAMPLED_STREAMS = ["results", "late", "rejected"] as const;

/** Each stream's cursor from the last answer, and the only key to give. */
export type TailsQuery = Partial<Record<(typeof SAMPLED_STREAMS)[number] | "key", string>>;

/** What the store that queries read holds. */
export interface StoreUse {
  bytes: number;
  oldestAt: number;
}

export interface FeedStatus {
  store?: StoreUse;
  activity?: Activity;
  /** In the order of `SAMPLED_STREAMS`. */
  tails?: Tail<string>[];
}

export interface FeedQuery {
  stream: string;
  /** From the oldest item kept if absent; "end" for only what is still to come. */
  after?: string;
  limit: number;
  key?: string;
  /** The page ends with the stored chunk that takes it past this size. */
  maxBytes?: number;
}

export interface FeedPage {
  /** Each item as JSON, with the position that follows it. */
  items: string[];
  positions: number[];
  cursor: string;
  /** Whether the stream goes on. A search for a rare key gives empty pages before the end. */
  more: boolean;
}

/** How far an erasure has come: the streams that are done, the place in the next, and the place in the query store. */
export interface FeedErasure {
  streams: number;
  position: number;
  store: [segment: number, row: number];
}

export function requireKeptResults({ name, keepsResults }: Plan): void {
  if (keepsResults) return;
  throw new Problem(
    400,
    `pipeline "${name}" has keepResults: false; read its results where they are sent, or keep them`,
  );
}
