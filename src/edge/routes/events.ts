import { cloudEvents, structuredFrom } from "../../formats/cloudevents.ts";
import { decodeBody } from "../../formats/decode.ts";
import type { ReadOptions } from "../../formats/records.ts";
import { withUnread } from "../../formats/unread.ts";
import type { InputRecord } from "../../ingest/extract.ts";
import { type Acknowledgement, type Batch, ingest, skipSeq } from "../../ingest/ingest.ts";
import { inputHintsOf } from "../../pipeline/input-hints.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import { toBase64 } from "../../support/json.ts";
import { enforceOnBatch } from "../access/enforce-grant.ts";
import { readContent } from "../http/body.ts";
import type { EdgeContext, Grant, Route } from "../http/context.ts";
import {
  type BatchParameters,
  readFlag,
  readId,
  readTime,
  readWatermark,
  readWholeNumber,
} from "../http/parameters.ts";

export const eventRoutes: Route[] = [{ method: "POST", path: "/events", scope: "ingest", handle: postEvents }];

async function postEvents(c: EdgeContext): Promise<Response> {
  const { runtime, plan, grant } = c.var;
  const query = c.req.query();
  const read = async () => {
    const { headers } = c.req.raw;
    const body = await readContent(c.req.raw);
    const structured = structuredFrom(headers, body);
    const contentType = structured ? "application/cloudevents+json" : (headers.get("content-type") ?? "");
    return contentOf(structured ?? body, plan, { ...query, contentType }, runtime.now());
  };
  return c.json(await acceptBatch(runtime, plan, query, read, grant));
}

/** A batch's content: the bytes that identify it, and its records. */
export interface Content {
  bytes: Uint8Array;
  records: Iterable<InputRecord>;
  /** Remarks for the sender, which grow as the records are read. */
  notes?: string[];
}

export function contentOf(bytes: Uint8Array, plan: Plan, options: ReadOptions, now: number): Content {
  const { contentType = "", unread } = options;
  const decoded = decodeBody(bytes, inputHintsOf(plan), options, now);
  const records = unread ? withUnread(decoded, unread) : decoded;
  return { bytes, notes: decoded.notes, records: /cloudevents/i.test(contentType) ? cloudEvents(records) : records };
}

/** What every way in has in common: HTTP, a WebSocket and a Worker's own code get the same checks and answers. */
export async function acceptBatch(
  runtime: Runtime,
  plan: Plan,
  parameters: BatchParameters,
  read: () => Promise<Content>,
  grant?: Grant,
): Promise<Acknowledgement> {
  parameters = await enforceOnBatch(plan, parameters, runtime.now(), grant);
  const number = readNumbering(parameters);
  let batch: Batch;
  try {
    const options = readOptions(plan, parameters, runtime.now(), grant);
    const { bytes, records, notes } = await read();
    batch = { ...options, records, notes, sequence: number && { ...number, digest: await digestOf(bytes) } };
  } catch (error) {
    // Should this fail too, the gap times out.
    if (number && isPermanent(error)) await skipSeq(runtime, plan, number.sender, number.seq).catch(() => {});
    throw error;
  }
  return ingest(runtime, plan, batch);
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

/** A refusal that a retry of the same bytes would get too. */
function isPermanent(error: unknown): boolean {
  return error instanceof Problem && [400, 413, 415].includes(error.status);
}

async function digestOf(bytes: Uint8Array): Promise<string> {
  return toBase64(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 9));
}
