import { inputsOf, isCoordinated, type Plan } from "../pipeline/plan.ts";
import { policyOf } from "../protocol/batch-sizes.ts";
import { collectorOf, coordinatorOf, isUnknownMethod, verify } from "../protocol/calls.ts";
import {
  type Claim,
  type CollectorState,
  isSameArrival,
  type Report,
  type ReportReply,
  type SourceProgress,
} from "../protocol/coordinator-api.ts";
import { flushWatermark } from "../protocol/flush-watermark.ts";
import type { Runtime } from "../protocol/runtime.ts";
import { NO_TALLY, totalOf } from "../protocol/tally.ts";
import { Problem } from "../support/errors.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import { type Acknowledgement, acknowledge, type Verdict } from "./acknowledgement.ts";
import { Attempt, type Batch, hasSources } from "./attempt.ts";
import { distribute } from "./distribute.ts";
import { pauseKeyClocks } from "./holding-back.ts";
import { withinCapacity } from "./shedding.ts";

type Outcome = Verdict & Pick<CollectorState, "watermark">;

/** For this long after a collector has declined a medium batch, such batches go straight to the shards. */
const DECLINED_MS = 1000;

/** The way of a batch: claim its number, commit it in every shard, and only then report its source's progress. */
export async function ingest(runtime: Runtime, plan: Plan, batch: Batch): Promise<Acknowledgement> {
  const inputs = inputsOf(plan).map(({ name, views }) => `the ${views ? "events" : "results"} of "${name}"`);
  if (inputs.length > 0)
    throw new Problem(400, `pipeline "${plan.name}" takes ${inputs.join(" and ")}; send events there`);
  await verify(runtime, plan);
  const attempt = await Attempt.begin(runtime, plan, batch);
  let outcome: Outcome;
  try {
    outcome = (await sendGathered(attempt)) ?? (await sendDirectly(attempt));
  } catch (error) {
    await pauseKeyClocks(runtime, plan, error);
    throw error;
  }
  if (batch.wait) {
    await flushWatermark(runtime, plan, { watermark: isCoordinated(plan) ? outcome.watermark! : START_OF_TIME });
  }
  return acknowledge(attempt.split, outcome, batch.notes?.());
}

/** Uses up the number of a batch that was refused unread, so that later batches do not wait for it. */
export async function skipSeq(runtime: Runtime, plan: Plan, sender: string, seq: number): Promise<void> {
  const sequence = { sender, seq, digest: "refused" };
  await verify(runtime, plan);
  await collectorOf(runtime, plan, sender).claim(sequence, { receivedAt: runtime.now(), skewMs: 0 });
  await report(runtime, plan, sender, { earliest: NEVER, finished: { sequence, tally: NO_TALLY } });
}

/** A source, or a key, that is told to wait must not go idle meanwhile. */
export async function excuse(runtime: Runtime, plan: Plan, source: string, refusal: unknown): Promise<void> {
  await pauseKeyClocks(runtime, plan, refusal);
  if (!(refusal instanceof Problem) || refusal.extra.retryAfter === undefined || !hasSources(plan)) return;
  const progress = { source, excusedMs: 1000 * refusal.extra.retryAfter };
  await report(runtime, plan, runtime.randomId(), { progress, earliest: NEVER }).catch(() => {});
}

/** A small or medium batch takes one call to its collector, which does all three steps for many batches at once. */
async function sendGathered(attempt: Attempt): Promise<Outcome | undefined> {
  const { runtime, plan, batch, sender, whole } = attempt;
  const { source, sequence } = batch;
  if (!whole || plan.gatherMs === 0) return undefined;
  const mayBeDeclined = policyOf(whole).whenBusy === "decline";
  if (mayBeDeclined && runtime.now() < (runtime.notes.declinedUntil.get(plan.name) ?? 0)) return undefined;
  // With no relays, the coordinator sees the batch itself.
  if (plan.relays > 0) await askAdmission(attempt);
  const submit = (heldBack: SourceProgress[]) =>
    collectorOf(runtime, plan, sender).submit({
      source,
      sequence,
      id: sequence ? undefined : attempt.ownId,
      attempt: attempt.name,
      urgent: batch.wait,
      size: whole.size,
      shares: whole.shares,
      keyWatermark: attempt.statedWatermark,
      progress: attempt.progress,
      arrival: attempt.split.extractor.arrivalAsRead,
      heldBack: hasSources(plan) ? heldBack : [],
    });
  const reply = await (mayBeDeclined ? submit([]) : withinCapacity(runtime, plan, { sender, source }, submit)).catch(
    (error) => {
      // The collector still runs an older release.
      if (!isUnknownMethod(error)) throw error;
    },
  );
  if (reply?.state === "declined") runtime.notes.declinedUntil.set(plan.name, runtime.now() + DECLINED_MS);
  // A retry of an unfinished batch is rare, and the direct way can take it up wherever it stopped.
  if (reply?.state !== "taken") return undefined;
  noteCrowding(runtime, plan, reply);
  if (reply.duplicate) await attempt.reread(reply.arrival);
  return reply;
}

/** A large batch goes straight to the shards. */
async function sendDirectly(attempt: Attempt): Promise<Outcome> {
  const { runtime, plan, batch } = attempt;
  const { source, sequence } = batch;
  await askAdmission(attempt);
  const claim: Claim = sequence
    ? await collectorOf(runtime, plan, sequence.sender).claim(sequence, attempt.arrival)
    : { state: "new", id: attempt.ownId, arrival: attempt.arrival, overtakes: false };
  const { tally, earliest, culprit } = await commit(attempt, claim).catch(async (error) => {
    if (!attempt.progress?.refusal) await excuse(runtime, plan, source, error);
    throw error;
  });
  const { watermark, earlier } = await report(runtime, plan, attempt.sender, {
    progress: attempt.progress,
    earliest: isCoordinated(plan) ? earliest : NEVER,
    finished: sequence && { sequence, tally, attempt: attempt.name },
    urgent: batch.wait,
  });
  return { tally: earlier ?? tally, duplicate: earlier !== undefined, culprit, watermark };
}

async function commit(attempt: Attempt, claim: Claim) {
  if (claim.state === "done") {
    await attempt.reread(claim.arrival);
    return { tally: claim.tally, earliest: NEVER, culprit: undefined };
  }
  if (!isSameArrival(claim.arrival, attempt.arrival)) await attempt.splitAs(claim.arrival);
  const { runtime, plan, batch, statedWatermark: keyWatermark } = attempt;
  const delivery = { id: claim.id, overtakes: claim.overtakes, source: batch.source, keyWatermark };
  const { tallies, earliest, culprit } = await distribute(runtime, plan, delivery, attempt.pieces());
  return { tally: totalOf(tallies), earliest, culprit };
}

async function askAdmission({ runtime, plan, batch }: Attempt): Promise<void> {
  const mayRefuse = plan.watermarks.maxDriftMs !== NEVER || runtime.notes.crowded.has(plan.name);
  if (mayRefuse) await coordinatorOf(runtime, plan).admit(batch.source);
}

async function report(runtime: Runtime, plan: Plan, sender: string, outcome: Report): Promise<ReportReply> {
  if (!outcome.finished && !isCoordinated(plan)) return { crowded: false };
  const reply = await collectorOf(runtime, plan, sender).report(outcome);
  noteCrowding(runtime, plan, reply);
  return reply;
}

function noteCrowding({ notes }: Runtime, plan: Plan, { crowded }: CollectorState): void {
  if (crowded) notes.crowded.add(plan.name);
  else notes.crowded.delete(plan.name);
}
