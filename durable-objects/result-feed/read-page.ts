import { cursorAt, positionOf } from "../../src/protocol/cursor.ts";
import type { FeedPage, FeedQuery } from "../../src/protocol/feed-api.ts";
import { endOf, type StreamLog } from "../base/stream-log.ts";

const PAGE_BYTES = 4 * 1024 * 1024;
/** Bounds one read's work, and its memory: an item is a view that keeps its whole chunk alive. */
const SEARCH_BYTES = 16 * 1024 * 1024;

export function readPage(log: StreamLog, epoch: string, query: FeedQuery): FeedPage {
  const { after, limit, key, maxBytes = PAGE_BYTES } = query;
  const isWanted = key === undefined ? (item: string) => item !== "" : hasKey(key);
  const items: string[] = [];
  const positions: number[] = [];
  let position = positionOf(after, epoch, log.memo);
  let taken = 0;
  for (const chunk of log.chunksFrom(position, limit > 0 ? SEARCH_BYTES : 0)) {
    for (; position < endOf(chunk) && items.length < limit; position++) {
      const item = chunk.lines[position - chunk.first]!;
      if (!isWanted(item)) continue;
      taken += item.length;
      items.push(item);
      positions.push(position + 1);
    }
    if (items.length === limit || taken >= maxBytes) break;
  }
  return { items, positions, cursor: cursorAt(epoch, log.memo, position), more: position < log.memo.next };
}

function hasKey(key: string): (item: string) => boolean {
  // Looking for the text first spares parsing most items.
  const member = `"key":${JSON.stringify(key)}`;
  return (item) => item.includes(member) && JSON.parse(item).key === key;
}
