import { structuredFrom } from "../formats/cloudevents.ts";
import type { Plan } from "../pipeline/plan.ts";
import type { Acknowledgement } from "../runtime/acknowledgement.ts";
import { type Batch, forfeit, ingest } from "../runtime/ingest.ts";
import type { World } from "../runtime/world.ts";
import { Problem } from "../support/errors.ts";
import { toBase64 } from "../support/json.ts";
import { confineBatch } from "./access/confine.ts";
import { readContent } from "./body.ts";
import { type Content, contentOf } from "./content.ts";
import type { EdgeContext, Grant, Route } from "./context.ts";
import { readFlag, readId, readTime, readWatermark, readWholeNumber } from "./parameters.ts";

/** A batch's parameters as they came: from a query, a socket's message or a Worker's own code. */
export type BatchParameters = Partial<Record<"source" | "sender" | "seq" | "watermark" | "sentAt" | "wait", unknown>>;

export const eventRoutes: Route[] = [{ method: "POST", path: "/events", scope: "ingest", handle: postEvents }];

async function postEvents(c: EdgeContext): Promise<Response> {
  const { world, plan, grant } = c.var;
  const query = c.req.query();
  const read = async () => {
    const { headers } = c.req.raw;
    const body = await readContent(c.req.raw);
    const structured = structuredFrom(headers, body);
    const contentType = structured ? "application/cloudevents+json" : (headers.get("content-type") ?? "");
    return contentOf(structured ?? body, plan, { ...query, contentType }, world.now());
  };
  return c.json(await acceptBatch(world, plan, query, read, grant));
}

/** What every way in has in common: HTTP, a WebSocket and a Worker's own code get the same checks and answers. */
export async function acceptBatch(
  world: World,
  plan: Plan,
  parameters: BatchParameters,
  read: () => Promise<Content>,
  grant?: Grant,
): Promise<Acknowledgement> {
  parameters = await confineBatch(plan, parameters, world.now(), grant);
  const number = readNumbering(parameters);
  let batch: Batch;
  try {
    const options = readOptions(plan, parameters, world.now(), grant);
    const { bytes, records, notes } = await read();
    batch = { ...options, records, notes, sequence: number && { ...number, digest: await digestOf(bytes) } };
  } catch (error) {
    // Should this fail too, the gap times out.
    if (number && isForGood(error)) await forfeit(world, plan, number.sender, number.seq).catch(() => {});
    throw error;
  }
  return ingest(world, plan, batch);
}

function readNumbering({ sender, seq }: BatchParameters): { sender: string; seq: number } | undefined {
  if (sender === undefined && seq === undefined) return undefined;
  if (sender === undefined || seq === undefined) {
    throw new Problem(400, "sender and seq go together; give both, with seq counting the sender's batches from 0");
  }
  return { sender: readId("sender", sender), seq: readWholeNumber("seq", seq) };
}

function readOptions(plan: Plan, { source, watermark, sentAt, wait }: BatchParameters, now: number, grant?: Grant) {
  return {
    source: readId("source", source ?? "default"),
    watermark: watermark === undefined ? undefined : readWatermark(plan, watermark, now),
    sentAt: sentAt === undefined ? undefined : readTime("sentAt", sentAt),
    wait: readFlag("wait", wait),
    onlyKey: grant?.key,
  };
}

/** A refusal that sending the same bytes again cannot mend. */
function isForGood(error: unknown): boolean {
  return error instanceof Problem && [400, 413, 415].includes(error.status);
}

async function digestOf(bytes: Uint8Array): Promise<string> {
  return toBase64(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 9));
}
