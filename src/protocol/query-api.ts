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

/** They bound the work of the queries that no index answers directly. */
export const QUERY_LIMITS = {
  rankedResults: 200_000,
  rankedChars: 32 * 1024 * 1024,
  latestKeys: 100_000,
  /** Keys whose newest window lies past `to`, each of which takes a search of its own. */
  keysPastTo: 10_000,
  openWindows: 20_000,
  openChars: 8 * 1024 * 1024,
} as const;

export function tooWide(limit: string, narrowers: string): Problem {
  return new Problem(422, `the query is too wide: ${limit} at most; narrow it with ${narrowers}`);
}
