import { factsOfRequest } from "../../ingest/request-facts.ts";
import { verify } from "../../protocol/calls.ts";
import { socketHolderOf, TERMS_HEADER } from "../../protocol/ingest-socket.ts";
import { Problem, show } from "../../support/errors.ts";
import type { SocketTerms } from "../batches/socket-session.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { openSocketTo } from "../http/object-socket.ts";

export const socketRoutes: Route[] = [{ method: "GET", path: "/events", scope: "ingest", handle: openSocket }];

/** The edge only lets a socket in. An object holds it, where it can hibernate. */
async function openSocket(c: EdgeContext): Promise<Response> {
  if (c.req.header("upgrade")?.toLowerCase() !== "websocket") {
    throw new Problem(426, "GET /events opens a WebSocket; send Upgrade: websocket, or POST the events");
  }
  const { token: _token, ...defaults } = c.req.query();
  const misplaced = ["seq", "watermark", "sentAt"].find((name) => name in defaults);
  if (misplaced) {
    throw new Problem(
      400,
      `${show(misplaced)} belongs to one batch; put it in a message's first line, as ?${misplaced}=0`,
    );
  }
  const { runtime, plan, grant, allowance } = c.var;
  // The coordinator, which would hold the socket, cannot start a move of senders itself.
  if (plan.relays === 0) await verify(runtime, plan);
  const terms: SocketTerms = { defaults, grant, allowance, request: plan.enrich && factsOfRequest(c.req.raw) };
  const headers = { [TERMS_HEADER]: encodeURIComponent(JSON.stringify(terms)) };
  const webSocket = await openSocketTo(c, socketHolderOf(plan, runtime.randomId()), "", headers);
  return new Response(null, { status: 101, webSocket });
}
