import type { Culprit } from "../engine/culprits.ts";
import { type Emission, rejection } from "../engine/output.ts";
import type { Plan } from "../pipeline/plan.ts";
import { allCalls, coordinatorOf, shardAt } from "../protocol/calls.ts";
import type { Arrival, CoordinatorState, Tally } from "../protocol/coordinator-api.ts";
import { groupOf, shardOfGroup } from "../protocol/key-groups.ts";
import type { Runtime } from "../protocol/runtime.ts";
import type { BatchId, ShardBatch, TakeReply } from "../protocol/shard-api.ts";
import { messageOf, Problem, shorten } from "../support/errors.ts";
import { toJson } from "../support/json.ts";
import { LIMITS } from "../support/limits.ts";
import { NEVER } from "../time/clock.ts";
import { BatchPart } from "./batch-part.ts";
import { type ExtractedEvent, Extractor, type InputRecord, validated } from "./extract.ts";

export interface Distribution extends Arrival {
  /** Absent for a batch that the shards already have: it is read again only to list its rejected lines. */
  id?: BatchId;
  source: string;
  records: Iterable<InputRecord>;
  onlyKey?: string;
  /** Items and drops to record with the batch. */
  extras?: Emission[];
  filtered?: number;
  /** For keys with their own watermarks: what the source says, and whether an earlier batch is still awaited. */
  keyWatermark?: number;
  overtakes?: boolean;
}

export interface Distributed extends Tally {
  /** Records, and the events that came of them. */
  accepted: number;
  events: number;
  /** One of the events that the shards set aside on this try. */
  culprit?: Culprit;
  /** The first of them, and their number. */
  rejected: { line: number; reason: string }[];
  rejectedCount: number;
  earliest: number;
  shards: Set<number>;
  extractor: Extractor;
}

const LISTED_REJECTIONS = 10_000;
/** How many slices of timers a batch waits for, over all shards, before it is told to come back. */
const MAX_BUSY_CALLS = 200;

/** What a batch's calls share, so that their number does not multiply with the shards. */
interface Round {
  runtime: Runtime;
  plan: Plan;
  batch: Distribution;
  outcome: Distributed;
  busyCalls: number;
  woken?: Promise<CoordinatorState>;
}

/** Takes a batch's records through the stateless steps, and has each shard commit its share. */
export async function distribute(runtime: Runtime, plan: Plan, batch: Distribution): Promise<Distributed> {
  const extractor = new Extractor(plan, batch, batch.onlyKey);
  const outcome: Distributed = {
    ...{ accepted: 0, events: 0, rejected: [], rejectedCount: 0, late: 0, setAside: 0 },
    ...{ earliest: NEVER, shards: new Set(), extractor },
  };
  const round: Round = { runtime, plan, batch, outcome, busyCalls: 0 };
  const heldKeys = new Set<string>();
  const extracted: ExtractedEvent[] = [];
  let part = new BatchPart(0, plan.shards, batch.extras, batch.filtered);
  const reject = (record: InputRecord, reason: string) => {
    if (outcome.rejectedCount++ < LISTED_REJECTIONS) outcome.rejected.push({ line: record.line, reason });
    part.reject(rejection({ reason, source: batch.source, line: record.line, text: textOf(record) }));
  };
  for (const record of batch.records) {
    if (part.isFull) {
      if (plan.watermarks.scope === "key") for (const key of part.keys()) heldKeys.add(key);
      await send(round, part, true);
      part = new BatchPart(part.number + 1, plan.shards);
    }
    if ("reason" in record) {
      reject(record, record.reason);
      continue;
    }
    try {
      let { event } = record;
      if (plan.schema) {
        const verdict = plan.schema["~standard"].validate(event);
        event = validated(verdict instanceof Promise ? await verdict : verdict);
      }
      extractor.extract(record, event, extracted);
      outcome.accepted++;
      outcome.events += extracted.length;
      part.take(extracted);
    } catch (error) {
      reject(record, messageOf(error));
    }
  }
  for (const key of heldKeys) part.addKey(key);
  await send(round, part, batch.overtakes ?? false);
  return outcome;
}

async function send(round: Round, part: BatchPart, holdsBack: boolean): Promise<void> {
  const { plan, batch, outcome } = round;
  const { id, source, keyWatermark } = batch;
  const { emissions, filtered, shares } = part;
  // Rejections and filter counts go to the first key's shard. With no key, hash the sender, to spread the load.
  const extras = { group: groupOf(part.keys().next().value ?? id?.sender ?? ""), emissions, filtered };
  const extrasShard = emissions.length + filtered > 0 ? shardOfGroup(extras.group, plan.shards) : undefined;
  if (extrasShard !== undefined) part.shareOf(extrasShard);
  for (const shard of shares.keys()) outcome.shards.add(shard);
  if (!id) return;
  const common = { id, part: part.number, shards: plan.shards, source, keyWatermark, holdsBack };
  const calls = [...shares].map(([shard, packer]) =>
    sendShare(round, shard, { ...common, events: packer.pack(), extras: shard === extrasShard ? extras : undefined }),
  );
  for (const { late, setAside, earliest, culprit } of await allCalls(calls)) {
    outcome.culprit ??= culprit;
    outcome.late += late;
    outcome.setAside += setAside;
    outcome.earliest = Math.min(outcome.earliest, earliest);
  }
}

async function sendShare(round: Round, shard: number, share: ShardBatch): Promise<TakeReply & { status: "taken" }> {
  const { runtime, plan } = round;
  for (;;) {
    const reply = await shardAt(runtime, plan, shard).take(share);
    if (reply.status === "taken") return reply;
    if (reply.status === "needsWatermark") {
      round.woken ??= coordinatorOf(runtime, plan).wake(share.source);
      share.watermark = (await round.woken).watermark;
    } else if (++round.busyCalls > MAX_BUSY_CALLS) {
      throw new Problem(429, `shard ${shard} is still closing windows; send again shortly`, { retryAfter: 1 });
    }
  }
}

/** As much of a rejected record as can be kept. */
function textOf(record: InputRecord): string | undefined {
  try {
    const text = record.text ?? ("event" in record ? toJson(record.event) : undefined);
    return text && shorten(text, LIMITS.eventChars);
  } catch {
    return undefined;
  }
}
