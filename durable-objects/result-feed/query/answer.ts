import type { QueryAnswer, ResultQuery } from "../../../src/protocol/query-api.ts";
import { Problem, show } from "../../../src/support/errors.ts";
import { hashText } from "../../../src/support/hash.ts";
import { toBase64 } from "../../../src/support/json.ts";
import type { Entry, Layer } from "../sorted/entries.ts";
import { matches } from "./matches.ts";
import { ranked, type Standing } from "./ranking.ts";

const PAGE_CHARS = 4 * 1024 * 1024;

/** One page. Its cursor names the last result's place, so later changes make paging neither skip nor repeat another. */
export function answerQuery(view: Layer, query: ResultQuery): QueryAnswer {
  const after = query.after === undefined ? undefined : standingIn(query.after, query);
  const results: Iterable<Entry & Standing> =
    query.sortBy === undefined
      ? matches(view, query, query.descending, after?.key)
      : ranked(matches(view, query, false), query, query.limit + 1, after);
  const items: string[] = [];
  let last: Standing | undefined;
  let [chars, more] = [0, false];
  for (const result of results) {
    more = items.length === query.limit || chars >= PAGE_CHARS;
    if (more) break;
    items.push(result.value);
    chars += result.value.length;
    last = result;
  }
  return { items, cursor: last ? cursorAt(last, query) : null, more };
}

function cursorAt({ key, rank }: Standing, query: ResultQuery): string {
  const bytes = new TextEncoder().encode(JSON.stringify([orderOf(query), key, rank]));
  return toBase64(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

function standingIn(cursor: string, query: ResultQuery): Standing {
  const [order, key, rank] = partsOf(cursor);
  const isRank = rank === null || typeof rank === "number" || typeof rank === "string";
  if (order === orderOf(query) && typeof key === "string" && isRank) return { key, rank };
  throw new Problem(
    400,
    `after is ${show(cursor)}, which is no cursor of this query; use one from an answer with the same key, sortBy and order`,
  );
}

function partsOf(cursor: string): unknown[] {
  try {
    const bytes = Uint8Array.from(atob(cursor.replaceAll("-", "+").replaceAll("_", "/")), (byte) => byte.charCodeAt(0));
    return [...JSON.parse(new TextDecoder().decode(bytes))];
  } catch {
    return [];
  }
}

/** A place means nothing in another order. */
function orderOf({ key, sortBy, descending }: ResultQuery): number {
  return hashText(JSON.stringify([key, sortBy, descending]));
}
