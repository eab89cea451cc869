import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { collectorOf, coordinatorOf, verify } from "../protocol/calls.ts";
import type { Arrival, Claim, Report, ReportReply, Sequence } from "../protocol/coordinator-api.ts";
import { flushWatermark } from "../protocol/flush-watermark.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { Problem } from "../support/errors.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import { pastHint } from "../time/hints.ts";
import { type Distributed, distribute } from "./distribute.ts";
import type { InputRecord } from "./extract.ts";

export interface Batch {
  records: Iterable<InputRecord>;
  /** Remarks on the records, to pass on to the sender. */
  notes?: readonly string[];
  source: string;
  /** Makes a retry safe. */
  sequence?: Sequence;
  /** The source's own watermark, to take effect after the batch. */
  watermark?: number;
  /** By the sender's clock. */
  sentAt?: number;
  wait?: boolean;
  /** Events of any other key are rejected. */
  onlyKey?: string;
}

export interface Acknowledgement {
  /** Includes the late ones, and those that a filter dropped. */
  accepted: number;
  late: number;
  rejected: { line: number; reason: string }[];
  duplicate: boolean;
  /** Rejected lines beyond those listed. All are in the `rejected` stream. */
  moreRejected?: number;
  /** Accepted events that a function threw on in a shard. They are in the `rejected` stream. */
  setAside?: number;
  hint?: string;
}

/** How long shards remember a batch that has no `seq`, for the edge's own retries. */
const UNNUMBERED_MEMORY_MS = 60_000;
/** Enough to tell one batch's tries apart. It is stored for every batch. */
const ATTEMPT_CHARS = 6;

/** The way of a batch: claim its number, commit it in every shard, and only then report its source's progress. */
export async function ingest(runtime: Runtime, plan: Plan, batch: Batch): Promise<Acknowledgement> {
  const { source, sequence, records, onlyKey } = batch;
  const upstream = plan.upstream?.plan.name;
  if (upstream) throw new Problem(400, `pipeline "${plan.name}" takes the results of "${upstream}"; send events there`);
  await verify(runtime, plan);
  const claim = await claimFor(runtime, plan, batch);
  const fresh = claim.state === "done" ? {} : { id: claim.id, overtakes: claim.overtakes };
  const keyWatermark = statedWatermark(plan, batch, claim.arrival);
  const distribution = { ...claim.arrival, ...fresh, source, records, onlyKey, keyWatermark };
  const outcome = await distribute(runtime, plan, distribution).catch((error) =>
    pauseIdleClockAndThrow(runtime, plan, source, error),
  );
  const { late, setAside } = claim.state === "done" ? claim.tally : outcome;
  const sourceWatermark = Math.max(outcome.extractor.watermark, keyWatermark ?? START_OF_TIME);
  const { watermark, earlier } = await report(runtime, plan, sequence?.sender, {
    progress: hasSources(plan) ? { source, watermark: sourceWatermark, ...outcome.extractor.sightings } : undefined,
    earliest: isCoordinated(plan) ? outcome.earliest : NEVER,
    finished: sequence && { sequence, tally: { late, setAside }, attempt: runtime.randomId().slice(-ATTEMPT_CHARS) },
    urgent: batch.wait,
  });
  if (batch.wait) {
    if (isCoordinated(plan)) await flushWatermark(runtime, plan, { watermark });
    else await flushWatermark(runtime, plan, { watermark: START_OF_TIME }, [...outcome.shards]);
  }
  return acknowledge({ ...outcome, late, setAside, ...earlier }, earlier !== undefined, claim.arrival, batch);
}

/** Uses up the number of a batch that was refused unread, so that later batches do not wait for it. */
export async function skipSeq(runtime: Runtime, plan: Plan, sender: string, seq: number): Promise<void> {
  const sequence = { sender, seq, digest: "refused" };
  await verify(runtime, plan);
  await collectorOf(runtime, plan, sender).claim(sequence, { receivedAt: runtime.now(), skewMs: 0 });
  await report(runtime, plan, sender, { earliest: NEVER, finished: { sequence, tally: { late: 0, setAside: 0 } } });
}

async function claimFor(runtime: Runtime, plan: Plan, { source, sequence, sentAt }: Batch): Promise<Claim> {
  const { maxDriftMs, correctSkewOverMs } = plan.watermarks;
  const receivedAt = runtime.now();
  const offMs = sentAt === undefined ? 0 : receivedAt - sentAt;
  const arrival = { receivedAt, skewMs: Math.abs(offMs) > correctSkewOverMs ? offMs : 0 };
  if (maxDriftMs !== NEVER || runtime.notes.crowded.has(plan.name)) await coordinatorOf(runtime, plan).admit(source);
  if (sequence) return collectorOf(runtime, plan, sequence.sender).claim(sequence, arrival);
  const id = { sender: `~${runtime.randomId()}`, ticket: 0, floor: 0, keepUntil: receivedAt + UNNUMBERED_MEMORY_MS };
  return { state: "new", id, arrival, overtakes: false };
}

/** Correcting for the sender's clock must not carry its watermark past `maxFuture`. */
function statedWatermark(plan: Plan, { watermark }: Batch, { receivedAt, skewMs }: Arrival): number | undefined {
  if (watermark === undefined || skewMs === 0) return watermark;
  return Math.min(watermark + skewMs, receivedAt + plan.watermarks.maxFutureMs);
}

function hasSources(plan: Plan): boolean {
  return isCoordinated(plan) && plan.time.domain === "event";
}

async function report(runtime: Runtime, plan: Plan, sender: string | undefined, outcome: Report): Promise<ReportReply> {
  if (!outcome.finished && !isCoordinated(plan)) return { watermark: START_OF_TIME, crowded: false };
  const reply = await collectorOf(runtime, plan, sender ?? runtime.randomId()).report(outcome);
  if (reply.crowded) runtime.notes.crowded.add(plan.name);
  else runtime.notes.crowded.delete(plan.name);
  return reply;
}

/** A source that is told to wait must not go idle meanwhile. */
async function pauseIdleClockAndThrow(runtime: Runtime, plan: Plan, source: string, error: unknown): Promise<never> {
  if (error instanceof Problem && error.extra.retryAfter !== undefined && hasSources(plan)) {
    const progress = { source, excusedMs: 1000 * error.extra.retryAfter };
    await report(runtime, plan, undefined, { progress, earliest: NEVER }).catch(() => {});
  }
  throw error;
}

/** The answer to a batch that is durable. It is a refusal if nothing in the batch counted, and the sender is at fault. */
function acknowledge(outcome: Distributed, duplicate: boolean, { receivedAt }: Arrival, { notes = [] }: Batch) {
  const { accepted, events, rejected, rejectedCount, late, setAside, culprit, extractor } = outcome;
  const [timestamp] = extractor.timestamps;
  const hints = [
    culprit && `an event was set aside: ${culprit.reason}`,
    timestamp !== undefined && pastHint(timestamp, receivedAt),
    ...notes,
  ].filter(Boolean);
  const acknowledgement = {
    ...{ accepted, late, rejected, duplicate },
    ...(rejectedCount > rejected.length && { moreRejected: rejectedCount - rejected.length }),
    ...(setAside > 0 && { setAside }),
    ...(hints.length > 0 && { hint: hints.join("; ") }),
  };
  const fault = culprit?.isPastLimit && setAside === events ? culprit : accepted === 0 && rejected[0];
  if (!fault) return acknowledgement;
  throw new Problem(400, `no event could be taken; line ${fault.line}: ${fault.reason}`, acknowledgement);
}

/** For callers that are not HTTP: takes the answer out of such a refusal, and throws any other error on. */
export function acknowledgementIn(error: unknown): Acknowledgement {
  if (error instanceof Problem && "rejected" in error.extra) return error.extra as unknown as Acknowledgement;
  throw error;
}
