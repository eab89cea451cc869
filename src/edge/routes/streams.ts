import { isStreamName } from "../../pipeline/items.ts";
import { feedOf } from "../../protocol/calls.ts";
import { type FeedPage, type FeedQuery, requireKeptResults } from "../../protocol/feed-api.ts";
import { FORMATS } from "../../protocol/subscription.ts";
import { Problem, show } from "../../support/errors.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { readFlag, readKey, readPageSize, readWholeNumber } from "../http/parameters.ts";
import { eventStream, MAX_MESSAGES, subscribe } from "./live.ts";

export const streamRoutes: Route[] = [
  ...["results", "late", "rejected"].map(
    (stream): Route => ({ method: "GET", path: `/${stream}`, scope: "read", handle: (c) => getStream(c, stream) }),
  ),
  {
    method: "GET",
    path: "/outputs/:output",
    scope: "read",
    handle: (c) => getStream(c, `outputs/${c.req.param("output")}`),
  },
];

async function getStream(c: EdgeContext, stream: string): Promise<Response> {
  if (!isStreamName(stream)) throw new Problem(404, `there is no stream ${show(stream)}`);
  if (stream === "results") requireKeptResults(c.var.plan);
  const { after, limit, ack, messages = MAX_MESSAGES } = c.req.query();
  const query = { stream, after: after || undefined, key: keyOf(c) };
  const expiresAt = c.var.grant?.expiresAt;
  if (c.req.header("upgrade")?.toLowerCase() === "websocket") {
    const webSocket = await subscribe(c, { ...query, format: "json", acknowledges: readFlag("ack", ack), expiresAt });
    return new Response(null, { status: 101, webSocket });
  }
  if (c.req.header("accept")?.toLowerCase().includes("text/event-stream")) {
    // An EventSource reconnects to the address that it began with, so the header is the newer of the two.
    const resumed = { ...query, after: c.req.header("last-event-id") || query.after };
    // The first message may be only a cursor.
    const allowed = Math.min(readWholeNumber("messages", messages, 2), MAX_MESSAGES);
    const socket = await subscribe(c, { ...resumed, format: "sse", acknowledges: true, expiresAt });
    return c.body(eventStream(socket, allowed), 200, {
      "content-type": "text/event-stream",
      "cache-control": "no-store, no-transform",
    });
  }
  const page = await readPage(c, { ...query, limit: readPageSize(limit) });
  return c.body(FORMATS.json.page(page), 200, { "content-type": "application/json" });
}

function keyOf(c: EdgeContext): string | undefined {
  const asked = c.req.query("key");
  const key = c.var.grant?.key ?? asked;
  if (asked !== undefined && asked !== key) {
    throw new Problem(403, `the token may read only the key ${show(key)}, not ${show(asked)}`);
  }
  return key === undefined ? key : readKey(key);
}

/** Empty only at the stream's end, however far off a key's next item lies. */
async function readPage(c: EdgeContext, query: FeedQuery): Promise<FeedPage> {
  const feed = feedOf(c.var.runtime, c.var.plan);
  let page = await feed.read(query);
  while (page.items.length === 0 && page.more) page = await feed.read({ ...query, after: page.cursor });
  return page;
}
