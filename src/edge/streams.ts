import { isStreamName } from "../pipeline/items.ts";
import { feedOf } from "../runtime/peers.ts";
import { Problem, show } from "../support/errors.ts";
import type { EdgeContext, Route } from "./context.ts";
import { readWholeNumber } from "./parameters.ts";

const DEFAULT_LIMIT = 1000;
const MAX_LIMIT = 10_000;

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
  const { after, key, limit = DEFAULT_LIMIT } = c.req.query();
  const query = {
    stream,
    after: after || undefined,
    key,
    limit: Math.min(readWholeNumber("limit", limit, 1), MAX_LIMIT),
  };
  const { items, cursor } = await feedOf(c.var.world, c.var.plan).read(query);
  return c.body(`{"items":[${items.join(",")}],"cursor":"${cursor}"}`, 200, { "content-type": "application/json" });
}
