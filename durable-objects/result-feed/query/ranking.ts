import { QUERY_LIMITS, type ResultQuery, tooWide } from "../../../src/protocol/query-api.ts";
import { Problem, show } from "../../../src/support/errors.ts";
import { readerOf } from "../../../src/support/field.ts";
import { LIMITS } from "../../../src/support/limits.ts";
import type { Entry } from "../sorted/entries.ts";

/** Null for what has no order, which comes last either way. */
export type Rank = number | string | null;

/** Where a result stands in an answer. Ties go by `key`, its key in the index by time. */
export interface Standing {
  key: string;
  rank?: Rank;
}

const DECIMAL = /^-?\d+(\.\d+)?$/;

/** The first `count` of the results that come after a standing, in the order of `sortBy`. */
export function ranked(results: Iterable<Entry>, query: ResultQuery, count: number, after?: Standing) {
  const { sortBy = "start", descending } = query;
  const read = memberReader(sortBy);
  const compare = (a: Standing, b: Standing) =>
    compareRanks(a.rank ?? null, b.rank ?? null, descending) || compareText(a.key, b.key);
  let best: (Entry & Standing)[] = [];
  let [seen, chars, hasMember] = [0, 0, false];
  let lastValue: unknown;
  for (const entry of results) {
    chars += entry.value.length;
    if (++seen > QUERY_LIMITS.rankedResults || chars > QUERY_LIMITS.rankedChars) throw tooManyToRank();
    const item = JSON.parse(entry.value);
    const member = read(item);
    hasMember ||= member !== undefined;
    lastValue = item.value ?? lastValue;
    const result = { ...entry, rank: rankOf(member, sortBy !== "key") };
    if (after && compare(result, after) <= 0) continue;
    if (best.push(result) > 2 * count + 1000) best = best.sort(compare).slice(0, count);
  }
  if (!hasMember && lastValue !== undefined) throw noSuchMember(sortBy, lastValue);
  return best.sort(compare).slice(0, count);
}

function memberReader(sortBy: string): (item: Record<string, unknown>) => unknown {
  if (!sortBy.startsWith("value.")) return (item) => item[sortBy];
  const read = readerOf(sortBy.slice("value.".length), "sortBy");
  return (item) => read(item.value);
}

/** Exact sums and BigInts are text in JSON, and must still rank by size. */
function rankOf(member: unknown, readsDecimals: boolean): Rank {
  if (typeof member === "number" || typeof member === "boolean") return Number(member);
  if (typeof member !== "string") return null;
  const isNumber = readsDecimals && DECIMAL.test(member) && Number.isFinite(Number(member));
  return isNumber ? Number(member) : member.slice(0, LIMITS.keyChars);
}

function compareRanks(a: Rank, b: Rank, descending: boolean): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  const [first, second] = descending ? [b, a] : [a, b];
  if (typeof first === "number") return typeof second === "number" ? first - second : -1;
  return typeof second === "number" ? 1 : compareText(first, second);
}

function compareText(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

function tooManyToRank(): Problem {
  const { rankedResults, rankedChars } = QUERY_LIMITS;
  return tooWide(
    `a ranking covers ${rankedResults} results or ${rankedChars} characters`,
    "from and to, key or latest",
  );
}

function noSuchMember(sortBy: string, value: unknown): Problem {
  const names = typeof value === "object" && value !== null ? Object.keys(value).slice(0, 20) : [];
  const choices = names.length > 0 ? names.map((name) => `value.${name}`) : ["value"];
  return new Problem(
    400,
    `sortBy is ${show(sortBy)}, which none of these results has; try ${choices.map(show).join(", ")}`,
  );
}
