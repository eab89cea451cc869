import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import type { Progress } from "../time/sources.ts";
import { type Acknowledgement, acknowledge } from "./acknowledgement.ts";
import type { Heard, Report } from "./collector.ts";
import { type Distributed, distribute } from "./distribute.ts";
import { collectorOf, coordinatorOf } from "./peers.ts";
import type { InputRecord } from "./prepare.ts";
import type { Arrival, Claim, Sequence } from "./senders.ts";
import { settle } from "./settle.ts";
import { verify } from "./verify.ts";
import type { World } from "./world.ts";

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

/** How long shards remember a batch that has no `seq`, for the edge's own retries. */
const UNNUMBERED_MEMORY_MS = 60_000;
/** Enough to tell one batch's tries apart. It is stored for every batch. */
const ATTEMPT_CHARS = 6;

/** The way of a batch: claim its number, commit it in every shard, and only then report its source's progress. */
export async function ingest(world: World, plan: Plan, batch: Batch): Promise<Acknowledgement> {
  const { source, sequence, records, onlyKey } = batch;
  if (plan.upstream) {
    throw new Problem(
      400,
      `pipeline "${plan.name}" takes the results of "${plan.upstream.plan.name}"; send events there`,
    );
  }
  await verify(world, plan);
  const claim = await claimFor(world, plan, batch);
  const fresh = claim.state === "done" ? {} : { id: claim.id, overtakes: claim.overtakes };
  const keyWatermark = statedWatermark(plan, batch, claim.arrival);
  const outcome = await distribute(world, plan, {
    ...claim.arrival,
    ...fresh,
    source,
    records,
    onlyKey,
    keyWatermark,
  }).catch((error) => excuseAndThrow(world, plan, source, error));
  const { late, setAside } = claim.state === "done" ? claim.tally : outcome;
  const { watermark, earlier } = await report(world, plan, sequence?.sender, {
    progress: progressOf(plan, source, outcome, keyWatermark),
    earliest: isCoordinated(plan) ? outcome.earliest : NEVER,
    finished: sequence && { sequence, tally: { late, setAside }, attempt: world.randomId().slice(-ATTEMPT_CHARS) },
    urgent: batch.wait,
  });
  if (batch.wait) {
    if (isCoordinated(plan)) await settle(world, plan, { watermark });
    else await settle(world, plan, { watermark: START_OF_TIME }, [...outcome.shards]);
  }
  return acknowledge({ ...outcome, late, setAside, ...earlier }, earlier !== undefined, claim.arrival, batch.notes);
}

/** Uses up the number of a batch that was refused unread, so that later batches do not wait for it. */
export async function forfeit(world: World, plan: Plan, sender: string, seq: number): Promise<void> {
  const sequence = { sender, seq, digest: "refused" };
  await verify(world, plan);
  await collectorOf(world, plan, sender).claim(sequence, { receivedAt: world.now(), skewMs: 0 });
  await report(world, plan, sender, { earliest: NEVER, finished: { sequence, tally: { late: 0, setAside: 0 } } });
}

async function claimFor(world: World, plan: Plan, { source, sequence, sentAt }: Batch): Promise<Claim> {
  const { maxDriftMs, correctSkewOverMs } = plan.watermarks;
  const receivedAt = world.now();
  const offMs = sentAt === undefined ? 0 : receivedAt - sentAt;
  const arrival = { receivedAt, skewMs: Math.abs(offMs) > correctSkewOverMs ? offMs : 0 };
  if (maxDriftMs !== NEVER || world.notes.crowded.has(plan.name)) await coordinatorOf(world, plan).admit(source);
  if (sequence) return collectorOf(world, plan, sequence.sender).claim(sequence, arrival);
  const id = { sender: `~${world.randomId()}`, ticket: 0, floor: 0, keepUntil: receivedAt + UNNUMBERED_MEMORY_MS };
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

function progressOf(
  plan: Plan,
  source: string,
  { preparer }: Distributed,
  stated = START_OF_TIME,
): Progress | undefined {
  if (!hasSources(plan)) return undefined;
  return { source, watermark: Math.max(preparer.watermark, stated), ...preparer.sightings };
}

async function report(world: World, plan: Plan, sender: string | undefined, news: Report): Promise<Heard> {
  if (!news.finished && !isCoordinated(plan)) return { watermark: START_OF_TIME, crowded: false };
  const standing = await collectorOf(world, plan, sender ?? world.randomId()).report(news);
  if (standing.crowded) world.notes.crowded.add(plan.name);
  else world.notes.crowded.delete(plan.name);
  return standing;
}

/** A source that is pushed back must not go idle for obeying. */
async function excuseAndThrow(world: World, plan: Plan, source: string, error: unknown): Promise<never> {
  if (error instanceof Problem && error.extra.retryAfter !== undefined && hasSources(plan)) {
    const progress = { source, excusedMs: 1000 * error.extra.retryAfter };
    await report(world, plan, undefined, { progress, earliest: NEVER }).catch(() => {});
  }
  throw error;
}
