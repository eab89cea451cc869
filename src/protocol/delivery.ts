import type { Culprit } from "../engine/culprits.ts";
import { edgeFingerprintOf } from "../pipeline/fingerprint.ts";
import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import { NEVER } from "../time/clock.ts";
import { coordinatorOf, shardAt, unavailable } from "./calls.ts";
import type { Runtime } from "./runtime.ts";
import type { ShardBatch, Taken, TakeOptions } from "./shard-api.ts";
import { type Delivery, nameVia, placeName, type ShardPlace } from "./shares.ts";
import type { Tally } from "./tally.ts";

export interface Delivered {
  /** One for each share. */
  tallies: (Tally & { pipeline: string })[];
  /** The earliest event-time timer of the shards that it touched. */
  earliest: number;
  /** One of the events that the shards set aside on this try. */
  culprit?: Culprit;
}

export interface DeliveryOptions {
  /** Tells the coordinator that a source is about to send, and gives its watermark. */
  wake(source: string): Promise<number>;
  /** The watermark, from a caller that has it already. */
  watermark?: number;
  optionsFor?(place: ShardPlace): TakeOptions;
  /** The shard has stored the watermark, along with new events. */
  onCommit?(place: ShardPlace): void;
}

/** How many slices of timers a delivery waits for, over all shards, before it is told to come back. */
const MAX_BUSY_CALLS = 200;

interface QueuedShare extends ShardPlace {
  /** Which of the deliveries it belongs to. */
  owner: number;
  batch: ShardBatch;
}

/** Has each shard commit its shares of all the deliveries, in one call. A delivery fails only with its own shards. */
export async function deliver(
  runtime: Runtime,
  deliveries: readonly Delivery[],
  options: DeliveryOptions,
): Promise<(Delivered | Problem)[]> {
  const outcomes: (Delivered | Problem)[] = deliveries.map(() => ({ tallies: [], earliest: NEVER }));
  let busyCalls = 0;
  const woken = new Map<Plan | undefined, Promise<number>>();

  /** Asks each coordinator once: the caller's, or that of a pipeline of several inputs. */
  function wake(own: Plan | undefined, source: string): Promise<number> {
    const ask = async () => (own ? (await coordinatorOf(runtime, own).wake(source)).watermark : options.wake(source));
    return woken.get(own) ?? woken.set(own, ask()).get(own)!;
  }

  /** Takes out of the queue what the shard has taken. */
  async function send(queue: QueuedShare[]): Promise<void> {
    const { pipeline, shard, via } = queue[0]!;
    const place = { pipeline, shard, via };
    const plan = runtime.topology.find(pipeline);
    if (!plan) throw unavailable(`a deploy is under way, and "${pipeline}" is not known yet`);
    const takeOptions = { ...options.optionsFor?.(place) };
    takeOptions.settled &&= takeOptions.settled.map(({ sender, floor }) => ({ sender: nameVia(place, sender), floor }));
    // A pipeline of several inputs has a watermark of its own, which none of them knows.
    let watermark = via === undefined ? options.watermark : undefined;
    // A view that is yet to come may need any watermark, so a kept batch is stored with the one that it meets.
    if (plan.keep && isCoordinated(plan)) watermark ??= await wake(undefined, queue[0]!.batch.source);
    while (queue.length > 0) {
      const [first, ...more] = queue.map(({ batch }) => batch);
      const reply = await shardAt(runtime, plan, shard).take({ ...first!, watermark }, { ...takeOptions, more });
      if (reply.status === "taken") {
        if (reply.more) options.onCommit?.(place);
        for (const taken of [reply, ...(reply.more ?? [])]) noteTaken(queue.shift()!, taken, reply.earliest);
      } else if (reply.status === "needsWatermark") {
        if (plan.shared || via !== undefined) await coordinatorOf(runtime, plan).verify(edgeFingerprintOf(plan));
        takeOptions.verified = true;
        watermark = await wake(via === undefined ? undefined : plan, first!.source);
      } else if (++busyCalls > MAX_BUSY_CALLS) {
        throw new Problem(429, `shard ${shard} is still closing windows; send again shortly`, { retryAfter: 1 });
      }
    }
  }

  function noteTaken({ owner, pipeline }: QueuedShare, taken: Taken, earliest: number): void {
    const outcome = outcomes[owner]!;
    if (outcome instanceof Problem) return;
    outcome.tallies.push({ pipeline, late: taken.late, setAside: taken.setAside, duplicates: taken.duplicates });
    outcome.earliest = Math.min(outcome.earliest, earliest);
    outcome.culprit ??= taken.culprit;
  }

  /** A refusal tells the sender more than an outage does, so it is not replaced by one. */
  function noteFailure(queue: QueuedShare[], error: unknown): void {
    if (!(error instanceof Problem)) throw error;
    for (const { owner } of queue) {
      const known = outcomes[owner];
      if (!(known instanceof Problem && known.status < 500)) outcomes[owner] = error;
    }
  }

  const queues = [...Map.groupBy(deliveries.flatMap(queuedSharesOf), placeName).values()];
  await Promise.all(queues.map((queue) => send(queue).catch((error) => noteFailure(queue, error))));
  return outcomes;
}

function queuedSharesOf({ id, source, keyWatermark, overtakes, shares }: Delivery, owner: number): QueuedShare[] {
  return shares.map(({ pipeline, shard, via, ...share }) => {
    const place = { pipeline, shard, via };
    const batch = Object.assign(share, {
      id: { ...id, sender: nameVia(place, id.sender) },
      source: nameVia(place, source),
      events: { ...share.events, keys: dense(share.events.keys), keyEnds: dense(share.events.keyEnds) },
      keyWatermark,
      holdsBack: share.holdsBack || overtakes,
    });
    return { pipeline, shard, via, owner, batch };
  });
}

/** V8 marks an array that came by a call as having holes, and would take four times as long to send it on. */
function dense<T>(items: readonly T[]): T[] {
  const copy: T[] = [];
  for (let index = 0; index < items.length; index++) copy.push(items[index]!);
  return copy;
}
