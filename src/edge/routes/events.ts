import { structuredFrom } from "../../formats/cloudevents.ts";
import { factsOfRequest } from "../../ingest/request-facts.ts";
import { acceptBatch } from "../batches/accept.ts";
import { contentOf } from "../batches/content.ts";
import { readContent } from "../http/body.ts";
import { recycle } from "../http/body-buffers.ts";
import { ISOLATE_ROOM } from "../http/body-room.ts";
import type { EdgeContext, Route } from "../http/context.ts";

export const eventRoutes: Route[] = [{ method: "POST", path: "/events", scope: "ingest", handle: postEvents }];

async function postEvents(c: EdgeContext): Promise<Response> {
  const [runtime, plan, grant] = [c.get("runtime"), c.get("plan"), c.get("grant")];
  const query = c.req.query();
  const lease = ISOLATE_ROOM.lease(runtime.now());
  const request = plan.enrich && factsOfRequest(c.req.raw);
  let body: Uint8Array | undefined;
  const read = async () => {
    const { headers } = c.req.raw;
    body = await readContent(c.req.raw, lease);
    const structured = structuredFrom(headers, body);
    const contentType = structured ? "application/cloudevents+json" : (headers.get("content-type") ?? "");
    const options = { ...query, missing: "missing" in query ? c.req.queries("missing") : undefined, contentType };
    return contentOf(structured ?? body, plan, options, runtime.now(), request);
  };
  try {
    return c.json(await acceptBatch(runtime, plan, query, read, grant, request));
  } finally {
    lease.release();
    if (body) recycle(body);
  }
}
