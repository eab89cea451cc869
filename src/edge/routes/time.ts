import { advance, updateSource } from "../../ingest/time-control.ts";
import { Problem, show } from "../../support/errors.ts";
import { END_OF_TIME, orNull } from "../../time/clock.ts";
import type { SourceState } from "../../time/sources.ts";
import { readSettings } from "../http/body.ts";
import type { EdgeContext, Route } from "../http/context.ts";
import { readFlag, readId, readTime, readWatermark } from "../http/parameters.ts";
import { openWindows } from "../monitoring/status.ts";

const STATES: readonly unknown[] = ["active", "idle", "done"] satisfies SourceState[];

export const timeRoutes: Route[] = [
  { method: "PUT", path: "/sources/:id", scope: "ingest", handle: putSource },
  { method: "POST", path: "/advance", scope: "admin", handle: postAdvance },
  { method: "GET", path: "/windows", scope: "read", handle: getWindows },
];

async function postAdvance(c: EdgeContext): Promise<Response> {
  const { to } = await readSettings(c.req.raw, ["to"], '{ "to": "end" }');
  if (to === undefined) throw new Problem(400, 'the body needs "to": epoch milliseconds, or "end"');
  const watermark = await advance(c.var.runtime, c.var.plan, to === "end" ? END_OF_TIME : readTime('"to"', to));
  return c.json({ watermark: orNull(watermark) });
}

async function putSource(c: EdgeContext): Promise<Response> {
  const { runtime, plan } = c.var;
  const { state = "active", watermark } = await readSettings(c.req.raw, ["state", "watermark"], '{ "state": "idle" }');
  if (!STATES.includes(state))
    throw new Problem(400, `state is ${show(state)}, but must be "active", "idle" or "done"`);
  const progress = {
    source: readId("the source", c.req.param("id")),
    state: state as SourceState,
    ...(watermark !== undefined && { watermark: readWatermark(plan, watermark, runtime.now()) }),
  };
  return c.json({
    watermark: orNull(await updateSource(runtime, plan, progress, readFlag("wait", c.req.query("wait")))),
  });
}

async function getWindows(c: EdgeContext): Promise<Response> {
  const { runtime, plan } = c.var;
  const key = plan.keyOf ? c.req.query("key") : "";
  if (key === undefined) throw new Problem(400, "say whose windows to show, with ?key=");
  return c.json(await openWindows(runtime, plan, key));
}
