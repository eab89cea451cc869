import { movedTo } from "../../src/protocol/cursor.ts";
import type { FeedPage, FeedQuery } from "../../src/protocol/feed-api.ts";
import type { Subscription } from "../../src/protocol/subscription.ts";

type Place = Pick<Subscription, "stream" | "after" | "key">;

const MESSAGE = { limit: 10_000, maxBytes: 64 * 1024 };
const SHARED_READ = { limit: 100_000, maxBytes: 4 * 1024 * 1024 };

/** Live readers that stand at one place in one stream, as all do that keep up. */
export function groupByPlace<Reader extends Place>(readers: readonly Reader[]): Reader[][] {
  return [...Map.groupBy(readers, ({ stream, after, key }) => `${stream} ${after} ${key === undefined}`).values()];
}

/** The next page for each reader of a group. It reads the stream once, however many they are and whatever their keys. */
export function pagesFor(group: readonly Place[], read: (query: FeedQuery) => FeedPage): (reader: Place) => FeedPage {
  const { stream, after, key } = group[0]!;
  if (group.every((reader) => reader.key === key)) {
    const page = read({ stream, after, key, ...MESSAGE });
    return () => page;
  }
  const all = read({ stream, after, ...SHARED_READ });
  const indexesByKey = Map.groupBy(all.items.keys(), (index): unknown => JSON.parse(all.items[index]!).key);
  return (reader) => pageOf(all, indexesByKey.get(reader.key) ?? []);
}

function pageOf(all: FeedPage, indexes: readonly number[]): FeedPage {
  const page: FeedPage = { ...all, items: [], positions: [] };
  let chars = 0;
  for (const index of indexes) {
    if (chars >= MESSAGE.maxBytes) return { ...page, cursor: movedTo(all.cursor, page.positions.at(-1)!), more: true };
    page.items.push(all.items[index]!);
    page.positions.push(all.positions[index]!);
    chars += all.items[index]!.length;
  }
  return page;
}
