import type { Engine } from "../../src/engine/engine.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import { type OpenPage, type OpenQuery, QUERY_LIMITS, requireFewOpen } from "../../src/protocol/query-api.ts";
import type { Table } from "../../src/storage/table.ts";
import type { Window } from "../../src/windows/window.ts";

const KEYS_PER_CALL = 2000;

/** The open windows of one key, or of the next few pages of keys, as results that are marked `open`. */
export function openPage(engine: Engine, keys: Table, plan: Plan, query: OpenQuery, now: number): OpenPage {
  const { from = -Infinity, to = Infinity } = query;
  // A session that starts before `from` may have swallowed results that start after it.
  const isWanted = ({ start, end }: Window) => start < to && end > from;
  const page: OpenPage = { items: [], keys: 0, next: query.after ?? 0 };
  let chars = 0;

  function add(key: string): void {
    page.keys++;
    for (const values of engine.previews(key, now).all(QUERY_LIMITS.openWindows + 1, isWanted)) {
      for (const value of values) {
        const json = JSON.stringify({ ...value, open: true });
        chars += json.length;
        requireFewOpen({ keys: page.keys, windows: page.items.push(json), chars });
      }
    }
  }

  if (query.key !== undefined) {
    add(query.key);
    return { ...page, next: undefined };
  }
  // All shards answer at once, so each answer is a share of what a query may hold.
  while (page.next !== undefined && page.keys < KEYS_PER_CALL && chars < QUERY_LIMITS.openChars / plan.shards) {
    const { heads, next } = keys.headsFrom(page.next);
    for (const { key } of heads) add(key);
    page.next = next;
  }
  return page;
}
