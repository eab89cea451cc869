import { setTimeout as sleep } from "node:timers/promises";
import type { DecodedRecord, InputHints } from "../formats/records.ts";
import { unreadLine } from "../formats/unread.ts";
import type { Acknowledgement } from "../ingest/acknowledgement.ts";
import type { PipelineDescription } from "../pipeline/description.ts";
import { messageOf, shorten } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { numberOption, type Options } from "./command.ts";
import type { DataFile } from "./data-file.ts";
import { Refusal, type RemotePipeline } from "./remote.ts";
import type { Tally } from "./tally.ts";

/** A character takes up to three bytes, so this stays within the limit of a body. */
const BATCH_CHARS = Math.floor(LIMITS.bodyBytes / 3);
/** Marks the lines that stand for unreadable records. An answer lists 10,000 rejections at most. */
const UNREAD = "tidegate:unread";
const MAX_UNREAD_IN_BATCH = 5000;
const UNREAD_TEXT_CHARS = 64 * 1024;
const MAX_FAILURES = 8;
const REQUEST_TIMEOUT_MS = 120_000;

export interface Upload {
  remote: RemotePipeline;
  hints: InputHints;
  batchSize: number;
  sender: string;
  source?: string;
  /** Sends what it has whenever the input pauses. */
  isLive?: boolean;
  /** Gets each answer, and the file's line for each line of the batch. */
  afterBatch?(answer: Acknowledgement, lines: number[]): Promise<void>;
}

export function batchSizeOf(options: Options): number {
  return numberOption(options, "batch", 1, 1_000_000) ?? 1000;
}

/** The pipelines that the token may know of, on the server of this one. */
export async function listPipelines(remote: Pick<RemotePipeline, "url" | "token">): Promise<PipelineDescription[]> {
  const response = await persist(remote, remote.url.replace(/\/[^/]*$/, ""), {}, 2);
  const answer = await response.json<{ pipelines?: PipelineDescription[] }>().catch(() => ({ pipelines: undefined }));
  if (!answer.pipelines) throw new Refusal(response.status, answer);
  return answer.pipelines;
}

/** Sends a file in numbered batches, one after the other, each of which closes its windows before the next. */
export async function upload(data: DataFile, tally: Tally, target: Upload): Promise<void> {
  let [texts, lines, chars, unread, seq]: [string[], number[], number, number, number] = [[], [], 0, 0, 0];
  async function send(): Promise<void> {
    if (texts.length === 0) return;
    const answer = await post(target, seq++, texts.join("\n"), unread > 0);
    tally.accepted += answer.accepted - (answer.setAside ?? 0);
    tally.late += answer.late;
    tally.rejected += answer.moreRejected ?? 0;
    for (const { line, reason } of answer.rejected) tally.reject(lines[line - 1], reason);
    if (answer.hint && seq === 1) tally.notes.add(answer.hint);
    if (answer.duplicate) tally.notes.add("the server already had some batches, and counted them once");
    await target.afterBatch?.(answer, lines);
    tally.showProgress(data.size && data.bytesRead / data.size);
    [texts, lines, chars, unread] = [[], [], 0, 0];
  }
  for await (const records of data.records(target.hints, target.isLive ?? false)) {
    for (const note of data.notes) tally.notes.add(note);
    if (records === "pause") await send();
    for (const record of records === "pause" ? [] : records) {
      const { json, isUnread } = encoded(record);
      if (chars + json.length + 3 > BATCH_CHARS) await send();
      // Bare, an array would be read as several events.
      texts.push(json[0] === "{" ? json : `[${json}]`);
      lines.push(record.line);
      chars += json.length + 3;
      if (isUnread) unread++;
      // A damaged line must not move the ends of batches, which decide what is late.
      if (texts.length - unread >= target.batchSize || unread >= MAX_UNREAD_IN_BATCH) await send();
    }
  }
  await send();
}

function encoded(record: DecodedRecord): { json: string; isUnread: boolean } {
  const text = "reason" in record ? record.text : (record.text ?? JSON.stringify(record.event));
  if ("event" in record && text!.length + 3 <= BATCH_CHARS) return { json: text!, isUnread: false };
  const reason =
    "reason" in record ? record.reason : `the record is larger than the limit of ${BATCH_CHARS} characters`;
  return { json: unreadLine(UNREAD, reason, text && shorten(text, UNREAD_TEXT_CHARS)), isUnread: true };
}

async function post(
  { remote, sender, source }: Upload,
  seq: number,
  body: string,
  hasUnread: boolean,
): Promise<Acknowledgement> {
  const query = new URLSearchParams({ sender, seq: String(seq), wait: "true", path: ".", ...(source && { source }) });
  if (hasUnread) query.set("unread", UNREAD);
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
