import type { Hono } from "hono";
import { contentOf } from "../edge/batches/content.ts";
import { validated } from "../ingest/extract.ts";
import { factsOfRequest, WatchedRequest } from "../ingest/request-facts.ts";
import type { EventArrival } from "../pipeline/functions.ts";
import { Pipeline } from "../pipeline/pipeline.ts";
import { inputsOf, type Plan } from "../pipeline/plan.ts";
import { type Pipelines, Topology } from "../pipeline/topology.ts";
import { outcomesOf } from "../pipeline/trial.ts";
import { MAX_TIMESTAMP, NEVER } from "../time/clock.ts";
import { watermarkPolicy } from "../time/policy.ts";
import { sourceWatermarks } from "../time/watermarks.ts";

// This module runs inside the Worker of `tidegate run`.

/** The pipelines to serve for the results of `wanted`. */
export function pipelinesToRun(pipelines: Pipelines, wanted: string | undefined, isBounded: boolean): Pipelines {
  const plan = wanted === undefined ? undefined : new Topology(pipelines).find(wanted);
  // An answer counts what is late or set aside in any view, so the others are left out.
  const served = plan && comesOfView(plan) ? new Pipeline(plan) : pipelines;
  return isBounded ? bounded(served) : served;
}

function comesOfView(plan: Plan): boolean {
  return inputsOf(plan).some((input) => input.views || comesOfView(input));
}

/** Gives the pipelines watermarks that only the sender moves. */
function bounded(pipelines: Pipelines): Pipelines {
  const { plans } = new Topology(pipelines);
  // The topology has a copy of each shared input, so the original is reached through its views.
  const originals = [...[pipelines].flat().map(({ plan }) => plan), ...plans.flatMap(inputsOf)];
  for (const plan of new Set([...plans, ...originals])) {
    // A file that is not sorted gives most of its results at once, at its end.
    plan.retention = { ...plan.retention, bytes: Number.MAX_SAFE_INTEGER };
    // A join waits for each of its files, however long the others take.
    if (plan.watermarks.awaitMs) plan.watermarks = { ...plan.watermarks, awaitMs: undefined, whenQuiet: "hold" };
    if (!(plan.shared ?? plan).time.timestampOf) continue;
    const { scope, maxFutureMs } = plan.watermarks;
    plan.watermarks = watermarkPolicy(sourceWatermarks(), { scope, maxFuture: maxFutureMs, idleAfter: NEVER });
  }
  return pipelines;
}

/** Adds a route that gives a batch's earliest time, which only the pipeline's own functions can tell. */
export function serveEarliestTime(app: Hono, pipelines: Pipelines): void {
  const topology = new Topology(pipelines);
  app.post("/earliest/:name", async (c) => {
    const plan = topology.find(c.req.param("name"))!;
    const [request, now] = [factsOfRequest(c.req.raw), Date.now()];
    const { arrival } = new WatchedRequest({ request, receivedAt: now, skewMs: 0 });
    // No watermark may pass the wall clock.
    let earliest = now;
    for (const record of contentOf(new Uint8Array(await c.req.arrayBuffer()), plan, c.req.query(), now, request)
      .records) {
      if ("event" in record) earliest = Math.min(earliest, await earliestOf(plan, record.event, arrival));
    }
    // The sender's watermark lies a little lower, and must still be a date.
    return c.json(Math.max(earliest, 1000 - MAX_TIMESTAMP));
  });
}

async function earliestOf(plan: Plan, given: unknown, arrival: EventArrival): Promise<number> {
  try {
    const event = plan.schema ? validated(await plan.schema["~standard"].validate(given)) : given;
    return outcomesOf(plan, event, arrival).reduce((least, { timestamp = NEVER }) => Math.min(least, timestamp), NEVER);
  } catch {
    // It will be rejected.
    return NEVER;
  }
}
