import { setTimeout as sleep } from "node:timers/promises";
import type { Acknowledgement } from "../ingest/acknowledgement.ts";
import type { PipelineDescription } from "../pipeline/description.ts";
import { messageOf } from "../support/errors.ts";
import { type Batch, queryOf } from "./batches.ts";
import { Refusal, type RemotePipeline } from "./remote.ts";
import type { Tally } from "./tally.ts";

const MAX_FAILURES = 8;
const REQUEST_TIMEOUT_MS = 120_000;

export interface Upload {
  remote: RemotePipeline;
  sender: string;
  source?: string;
  /** Gets each answer, and the file's line for each line of the batch. */
  afterBatch?(answer: Acknowledgement, lines: number[]): Promise<void>;
}

/** The pipelines that the token may know of, on the server of this one. */
export async function listPipelines(remote: Pick<RemotePipeline, "url" | "token">): Promise<PipelineDescription[]> {
  const response = await persist(remote, remote.url.replace(/\/[^/]*$/, ""), {}, 2);
  const answer = await response.json<{ pipelines?: PipelineDescription[] }>().catch(() => ({ pipelines: undefined }));
  if (!answer.pipelines) throw new Refusal(response.status, answer);
  return answer.pipelines;
}

/** Sends numbered batches, one after the other, each of which closes its windows before the next. */
export async function upload(batches: AsyncIterable<Batch>, tally: Tally, target: Upload): Promise<void> {
  let seq = 0;
  for await (const batch of batches) {
    const answer = await post(target, seq++, batch);
    tally.count(answer, batch.lines);
    await target.afterBatch?.(answer, batch.lines);
    tally.showProgress(batch.progress);
  }
}

async function post({ remote, sender, source }: Upload, seq: number, batch: Batch): Promise<Acknowledgement> {
  const { body, watermark } = batch;
  const query = new URLSearchParams({ sender, seq: String(seq), wait: "true", ...queryOf(batch) });
  if (source) query.set("source", source);
  if (watermark !== undefined) query.set("watermark", String(watermark));
  const response = await persist(remote, `${remote.url}/events?${query}`, { method: "POST", body }, MAX_FAILURES);
  const answer = await response.json<Acknowledgement>().catch(() => undefined);
  // A batch with no good line is refused, and still names each line's fault.
  if (answer?.rejected && (response.ok || response.status === 400)) return answer;
  throw new Refusal(response.status, { ...answer });
}

/** Waits for as long as the server asks it to, and gives up only after several failures in a row. */
async function persist(
  { token }: Pick<RemotePipeline, "token">,
  url: string,
  init: RequestInit,
  maxFailures: number,
): Promise<Response> {
  const headers = { "content-type": "application/x-ndjson", ...(token && { authorization: `Bearer ${token}` }) };
  for (let failures = 0; ; ) {
    let askedMs = Number.NaN;
    try {
      const response = await fetch(url, { ...init, headers, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
      const whole = new Response(await response.arrayBuffer(), { status: response.status });
      if (whole.status !== 429 && (whole.status < 500 || ++failures >= maxFailures)) return whole;
      const asked = response.headers.get("retry-after") ?? "1";
      askedMs = /^\d+$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - Date.now();
      if (whole.status === 429 && askedMs >= 5000)
        console.error(`the server is busy; waiting for ${Math.ceil(askedMs / 1000)} s`);
    } catch (error) {
      if (++failures >= maxFailures) {
        throw new Error(
          `cannot reach ${url.split("?")[0]} (${messageOf((error as Error).cause ?? error)}); is the server running?`,
        );
      }
    }
    await sleep(Math.max(askedMs || 0, 125 * 2 ** failures * (1 + Math.random())));
  }
}
