import type { Acknowledgement } from "../../ingest/acknowledgement.ts";
import type { Batch } from "../../ingest/attempt.ts";
import { excuse, ingest, skipSeq } from "../../ingest/ingest.ts";
import type { Plan } from "../../pipeline/plan.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { Problem } from "../../support/errors.ts";
import { toBase64 } from "../../support/json.ts";
import { enforceOnBatch } from "../access/enforce-grant.ts";
import type { Grant } from "../http/context.ts";
import {
  type BatchParameters,
  readFlag,
  readId,
  readTime,
  readWatermark,
  readWholeNumber,
} from "../http/parameters.ts";
import type { Content } from "./content.ts";

/** What every way in has in common: HTTP, a WebSocket and a Worker's own code get the same checks and answers. */
export async function acceptBatch(
  runtime: Runtime,
  plan: Plan,
  given: BatchParameters,
  read: () => Promise<Content>,
  grant?: Grant,
  request?: Batch["request"],
): Promise<Acknowledgement> {
  const parameters = await enforceOnBatch(plan, given, runtime.now(), grant);
  const number = readNumbering(parameters);
  let options: ReturnType<typeof readOptions> | undefined;
  let content: Content;
  try {
    options = readOptions(plan, parameters, runtime.now(), grant);
    content = await read();
  } catch (error) {
    // Should this fail too, the gap times out.
    if (number && isPermanent(error)) await skipSeq(runtime, plan, number.sender, number.seq).catch(() => {});
    if (options) await excuse(runtime, plan, options.source, error);
    throw error;
  }
  return ingest(runtime, plan, {
    ...options,
    records: content.records,
    notes: () => content.notes,
    sequence: number && { ...number, digest: await digestOf(content.bytes) },
    request: { ...request, sender: number && String(given.sender) },
  });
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
