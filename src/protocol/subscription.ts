import { movedTo } from "./cursor.ts";
import type { FeedPage } from "./feed-api.ts";

/** What the edge asks of the feed for a live reader. Nothing else of the client's request reaches the object. */
export interface Subscription {
  stream: string;
  after?: string;
  key?: string;
  format: keyof typeof FORMATS;
  /** The reader answers each message with its cursor, so the feed can wait for it. */
  acknowledges: boolean;
  /** When the reader's token runs out, in epoch milliseconds. */
  expiresAt?: number;
}

/** How a page and a fault read on the wire. */
export const FORMATS = {
  json: {
    page: ({ items, cursor }: FeedPage) => `{"items":[${items.join(",")}],"cursor":"${cursor}"}`,
    problem: (problem: object) => JSON.stringify({ problem }),
  },
  sse: {
    page({ items, positions, cursor }: FeedPage) {
      const ids = positions.map((position) => movedTo(cursor, position));
      // In JSON a bare carriage return is only white space, but it would end an event's line.
      const events = items.map((item, index) => `id: ${ids[index]}\ndata: ${item.replaceAll("\r", " ")}\n\n`);
      // Some clients ignore an id that comes with no data. A field with no colon is empty, so none takes it for an item.
      return events.join("") + (ids.at(-1) === cursor ? "" : `id: ${cursor}\nevent: cursor\ndata\n\n`);
    },
    problem: (problem: object) => `event: problem\ndata: ${JSON.stringify(problem)}\n\n`,
  },
};

/** The cursor that a page of server-sent events ends at. A fault has none. */
export function lastEventId(events: string): string | undefined {
  return /^id: (.*)/.exec(events.slice(events.lastIndexOf("\nid: ") + 1))?.[1];
}
