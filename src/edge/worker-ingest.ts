import type { DecodedRecord } from "../formats/records.ts";
import { type Acknowledgement, acknowledgementIn } from "../ingest/acknowledgement.ts";
import type { Pipeline } from "../pipeline/pipeline.ts";
import { planNamed } from "../protocol/plan-named.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { decode, encode } from "../support/codec.ts";
import { messageOf, Problem, requireKnownOptions, show } from "../support/errors.ts";
import { LIMITS } from "../support/limits.ts";
import { acceptBatch } from "./batches/accept.ts";
import type { Content } from "./batches/content.ts";

/** As the query of `POST /events`. */
export interface IngestOptions {
  source?: string;
  sender?: string;
  seq?: number;
  watermark?: number;
  wait?: boolean;
}

/** Hands a batch to a pipeline from a Worker's own code, with no HTTP and no token. It resolves once the batch is durable. */
export interface Ingest<Env = unknown> {
  <E>(
    env: Env,
    to: Pipeline<unknown, unknown, E>,
    events: readonly NoInfer<E>[],
    options?: IngestOptions,
  ): Promise<Acknowledgement>;
  /** By name, for a pipeline whose schema changes the type of its events. */
  <E>(env: Env, to: string, events: readonly E[], options?: IngestOptions): Promise<Acknowledgement>;
}

export async function ingestDirectly(
  runtime: Runtime,
  to: Pipeline | string,
  events: readonly unknown[],
  options: IngestOptions = {},
): Promise<Acknowledgement> {
  requireKnownOptions(options, "ingest", ["source", "sender", "seq", "watermark", "wait"]);
  const plan = planNamed(runtime, to);
  if (!Array.isArray(events)) throw new Problem(400, `the events must be an array, not ${show(events)}`);
  // Rejected events are safe in their stream. A throw would make a queue bring them again.
  return acceptBatch(runtime, plan, options, async () => copiesOf(events)).catch(acknowledgementIn);
}

/** The pipeline gets copies, so a step that changes an event cannot make a retry differ from the first try. */
function copiesOf(events: readonly unknown[]): Content {
  const texts = Array.from(events, (event) => {
    try {
      return encode(event);
    } catch (error) {
      return { reason: messageOf(error) };
    }
  });
  const lines = texts.slice(0, texts.findLastIndex((text) => typeof text === "string") + 1);
  const bytes = new TextEncoder().encode(lines.map((text) => (typeof text === "string" ? text : "")).join("\n"));
  if (bytes.length > LIMITS.bodyBytes) {
    throw new Problem(413, `the batch is larger than the limit of ${LIMITS.bodyBytes} bytes; send smaller batches`);
  }
  function* records(): Generator<DecodedRecord> {
    for (const [index, text] of texts.entries()) {
      yield { line: index + 1, ...(typeof text === "string" ? { event: decode(text) } : text) };
    }
  }
  return { bytes, records: { [Symbol.iterator]: records } };
}
