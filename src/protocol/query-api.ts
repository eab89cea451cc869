import { Problem } from "../support/errors.ts";

/** A query whose parameters have been checked. */
export interface ResultQuery {
  key?: string;
  from?: number;
  to?: number;
  latest: boolean;
  /** Absent for the order of the index: by start, then key. */
  sortBy?: string;
  descending: boolean;
  limit: number;
  after?: string;
}

export interface QueryAnswer {
  /** Each as JSON. */
  items: string[];
  cursor: string | null;
  more: boolean;
}

/** What a query asks of a shard. With no `key` it goes through the keys from the position `after`. */
export interface OpenQuery extends Pick<ResultQuery, "key" | "from" | "to"> {
  after?: number;
}

export interface OpenPage {
  /** Each as JSON. */
  items: string[];
  /** How many keys it looked at. */
  keys: number;
  next?: number;
}

/** They bound the work of the queries that no index answers directly. */
export const QUERY_LIMITS = {
  rankedResults: 200_000,
  rankedChars: 32 * 1024 * 1024,
  latestKeys: 100_000,
  /** Keys whose newest window lies past `to`, each of which takes a search of its own. */
  keysPastTo: 10_000,
  openKeys: 100_000,
  openWindows: 20_000,
  openChars: 8 * 1024 * 1024,
} as const;

/** Refuses a query that has met more open windows than it may. */
export function requireFewOpen({ keys, windows, chars }: Record<"keys" | "windows" | "chars", number>): void {
  const { openKeys, openWindows, openChars } = QUERY_LIMITS;
  if (keys > openKeys) throw tooWide(`open looks at ${openKeys} keys`, "key");
  if (windows <= openWindows && chars <= openChars) return;
  throw tooWide(`open covers ${openWindows} windows or ${openChars} characters`, "key, or from and to");
}

export function tooWide(limit: string, narrowers: string): Problem {
  return new Problem(422, `the query is too wide: ${limit} at most; narrow it with ${narrowers}`);
}
