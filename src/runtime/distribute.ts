import type { Culprit } from "../engine/culprits.ts";
import { type Emission, rejection } from "../engine/output.ts";
import type { Plan } from "../pipeline/plan.ts";
import { messageOf, Problem, shorten } from "../support/errors.ts";
import { toJson } from "../support/json.ts";
import { LIMITS } from "../support/limits.ts";
import { NEVER } from "../time/clock.ts";
import type { Standing } from "./collector.ts";
import { Part } from "./part.ts";
import { allCalls, coordinatorOf, shardAt } from "./peers.ts";
import { type InputRecord, type PreparedEvent, Preparer, validated } from "./prepare.ts";
import type { BatchId } from "./receipts.ts";
import { groupOf, shardOfGroup } from "./routing.ts";
import type { Arrival, Tally } from "./senders.ts";
import type { Intake, ShardBatch } from "./shard.ts";
import type { World } from "./world.ts";

export interface Distribution extends Arrival {
  /** Absent for a batch that the shards already have: it is only read again, for its verdicts. */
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
  preparer: Preparer;
}

const LISTED_REJECTIONS = 10_000;
/** How many slices of timers a batch waits for, over all shards, before it is told to come back. */
const MAX_BUSY_CALLS = 200;

/** What a batch's calls share, so that their number does not multiply with the shards. */
interface Round {
  outcome: Distributed;
  busyCalls: number;
  woken?: Promise<Standing>;
}

/** Takes a batch's records through the stateless steps, and has each shard commit its share. */
export async function distribute(world: World, plan: Plan, batch: Distribution): Promise<Distributed> {
  const preparer = new Preparer(plan, batch, batch.onlyKey);
  const outcome: Distributed = {
    ...{ accepted: 0, events: 0, rejected: [], rejectedCount: 0, late: 0, setAside: 0 },
    ...{ earliest: NEVER, shards: new Set(), preparer },
  };
  const round: Round = { outcome, busyCalls: 0 };
  const heldKeys = new Set<string>();
  const prepared: PreparedEvent[] = [];
  let part = new Part(0, plan.shards, batch.extras, batch.filtered);
  const reject = (record: InputRecord, reason: string) => {
    if (outcome.rejectedCount++ < LISTED_REJECTIONS) outcome.rejected.push({ line: record.line, reason });
    part.reject(rejection({ reason, source: batch.source, line: record.line, text: textOf(record) }));
  };
  for (const record of batch.records) {
    if (part.isFull) {
      if (plan.watermarks.scope === "key") for (const key of part.keys()) heldKeys.add(key);
      await send(world, plan, batch, part, true, round);
      part = new Part(part.number + 1, plan.shards);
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
      preparer.prepare(record, event, prepared);
      outcome.accepted++;
      outcome.events += prepared.length;
      part.take(prepared);
    } catch (error) {
      reject(record, messageOf(error));
    }
  }
  for (const key of heldKeys) part.seat(key);
  await send(world, plan, batch, part, batch.overtakes ?? false, round);
  return outcome;
}

async function send(world: World, plan: Plan, batch: Distribution, part: Part, holdsBack: boolean, round: Round) {
  const { outcome } = round;
  const { id, source, keyWatermark } = batch;
  const { emissions, filtered, shares } = part;
  // With no key to ride with, they go by sender, or one shard would get every batch that a filter empties.
  const extras = { group: groupOf(part.keys().next().value ?? id?.sender ?? ""), emissions, filtered };
  const extrasShard = emissions.length + filtered > 0 ? shardOfGroup(extras.group, plan.shards) : undefined;
  if (extrasShard !== undefined) part.shareOf(extrasShard);
  for (const shard of shares.keys()) outcome.shards.add(shard);
  if (!id) return;
  const common = { id, part: part.number, shards: plan.shards, source, keyWatermark, holdsBack };
  const offers = [...shares].map(([shard, packer]) =>
    offer(world, plan, round, shard, {
      ...common,
      events: packer.pack(),
      extras: shard === extrasShard ? extras : undefined,
    }),
  );
  for (const { late, setAside, earliest, culprit } of await allCalls(offers)) {
    outcome.culprit ??= culprit;
    outcome.late += late;
    outcome.setAside += setAside;
    outcome.earliest = Math.min(outcome.earliest, earliest);
  }
}

async function offer(
  world: World,
  plan: Plan,
  round: Round,
  shard: number,
  share: ShardBatch,
): Promise<Intake & { status: "taken" }> {
  for (;;) {
    const intake = await shardAt(world, plan, shard).take(share);
    if (intake.status === "taken") return intake;
    if (intake.status === "needsWatermark") {
      round.woken ??= coordinatorOf(world, plan).wake(share.source);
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
