import type { Culprit } from "../../src/engine/culprits.ts";
import type { Emission } from "../../src/engine/output.ts";
import { hasSeveralInputs, isCoordinated } from "../../src/pipeline/plan.ts";
import { unavailable } from "../../src/protocol/calls.ts";
import type { GatheredBatch, ShardBatch, Taken, TakeOptions, TakeReply } from "../../src/protocol/shard-api.ts";
import type { Tally } from "../../src/protocol/tally.ts";
import type { Problem } from "../../src/support/errors.ts";
import { NEVER, START_OF_TIME } from "../../src/time/clock.ts";
import { ArrivingBatch } from "./arriving-batch.ts";
import { fullOutboxProblem, isOutboxFull } from "./output.ts";
import { type ShardAccess, SLICES_PER_ANSWER } from "./parts.ts";
import { coversAll, Receipts, settle, tallyOf } from "./receipts.ts";
import { completerOf, noteFed } from "./unfinished-batch.ts";

type Ingest = (batch: ShardBatch, now: number) => Culprit | undefined;

/** Takes each batch into a shard once, and says what came of it. */
export class BatchTaker {
  /** The last batches waited for company, so their output may too. */
  isUnhurried = false;
  readonly #shard: ShardAccess;
  readonly #ingest: Ingest;

  constructor(shard: ShardAccess, ingest: Ingest) {
    this.#shard = shard;
    this.#ingest = ingest;
  }

  async take(first: ShardBatch, options: TakeOptions): Promise<TakeReply> {
    const reply = this.#take(first, options);
    const { memo } = this.#shard.parts();
    if (!memo.unfinished || reply.status === "needsWatermark") return reply;
    const more = reply.status === "taken" ? (reply.more ?? []) : [];
    const complete = completerOf(memo, options.more?.[more.length - 1] ?? first);
    // What was taken is durable, so a failure from here on must not reach the sender. The alarm goes on with it.
    const earliest = await this.#finishBatch().catch(() => START_OF_TIME);
    if (reply.status !== "taken") return reply;
    complete?.(more.at(-1) ?? reply);
    return { ...reply, earliest };
  }

  tallies(ids: GatheredBatch[]): { tallies: (Tally | null)[]; earliest: number } {
    const shard = this.#shard;
    shard.handover.requireKeys({ receipts: ids.map(({ sender }) => sender) });
    const { tables } = shard.parts();
    const { groups } = shard.handover;
    const receipts = ids.map((id) => new Receipts(tables.receipts, { ...id, floor: 0, keepUntil: 0 }).for(0));
    return {
      tallies: receipts.map((own, at) => (coversAll(own, ids[at]!.groups, groups) ? tallyOf(own) : null)),
      earliest: shard.earliest(),
    };
  }

  #take(first: ShardBatch, { more = [], settled = [], unhurried = false, verified }: TakeOptions): TakeReply {
    const shard = this.#shard;
    const { memo, tables, engine } = shard.parts();
    const refusal = this.#refusalOf(first);
    if (refusal) throw refusal;
    shard.handover.requireStateFor([first, ...more], settled);
    shard.rates.calls.add(1, shard.host.now());
    const arriving = new ArrivingBatch(first, tables.receipts);
    const isFull = isOutboxFull(memo, shard.plan);
    // Further batches that were taken before are answered together below, and not by one call each.
    if (arriving.bringsNothing && (more.length === 0 || isFull)) {
      return { status: "taken", ...arriving.earlier, earliest: shard.earliest() };
    }
    if (isFull) throw fullOutboxProblem(shard);
    if (this.#needsWatermark(first, verified)) return { status: "needsWatermark" };
    this.isUnhurried = unhurried;
    return shard.transact((_parts, now): TakeReply => {
      if (first.watermark !== undefined) memo.quiet = false;
      engine.advance(first.watermark ?? START_OF_TIME);
      const taken: Taken[] = [];
      // The caller sends again whatever is left.
      for (const batch of [first, ...more]) {
        if (this.#refusalOf(batch) || !shard.fireDue(now, batch.events, batch.keptAt)) break;
        taken.push(this.#feed(batch, batch === first ? arriving : new ArrivingBatch(batch, tables.receipts), now));
        noteFed(memo, batch);
        if (memo.unfinished) break;
      }
      if (taken.length === 0) return { status: "busy" };
      if (taken.length > more.length && !memo.unfinished) shard.fireDue(now);
      for (const sender of settled) settle(tables.receipts, sender, now);
      return { status: "taken", ...taken[0]!, more: taken.slice(1), earliest: shard.earliest() };
    });
  }

  /** Goes on with the events that wait, so that the answer can count them. Returns the earliest event-time timer. */
  async #finishBatch(): Promise<number> {
    const shard = this.#shard;
    for (let slice = 0; slice < SLICES_PER_ANSWER && shard.parts().memo.unfinished; slice++) {
      await shard.sender.drain();
      if (isOutboxFull(shard.parts().memo, shard.plan)) break;
      shard.transact((_parts, now) => shard.fireDue(now));
    }
    return shard.earliest();
  }

  #refusalOf({ shards, id }: ShardBatch): Problem | undefined {
    const { plan, host } = this.#shard;
    if (shards !== plan.shards) return unavailable("a deploy is under way");
    const isOverdue = host.now() > Math.min(id.keepUntil, id.tryUntil ?? NEVER);
    return isOverdue ? unavailable("the batch took too long to reach its shard") : undefined;
  }

  /** Asking for it also has the definition stored by a coordinator that would otherwise never see a batch. */
  #needsWatermark({ watermark, events }: ShardBatch, verified = false): boolean {
    const { plan } = this.#shard;
    const { memo, isNew } = this.#shard.journal();
    if ((plan.shared || hasSeveralInputs(plan)) && memo.engine.counts.events === 0) return !verified;
    // Rejected lines meet no watermark, and must not make their source active.
    return watermark === undefined && ((memo.quiet && events.keys.length > 0) || (isNew && !isCoordinated(plan)));
  }

  #feed({ source }: ShardBatch, arriving: ArrivingBatch, now: number): Taken {
    if (arriving.bringsNothing) return arriving.earlier;
    const shard = this.#shard;
    const { memo, engine } = shard.parts();
    const { counts, watermark } = memo.engine;
    const clock = shard.engineTime(now);
    const stampedAt = shard.plan.time.domain === "event" ? undefined : clock;
    shard.rates.events.add(arriving.events.order.length, now);
    shard.sampler.record(arriving.events, source, watermark, now, stampedAt);
    const target = {
      ingest: (batch: ShardBatch) => this.#ingest(batch, clock),
      emit: (emission: Emission) => engine.emit(emission),
    };
    return arriving.feed(target, counts, shard.handover.groups, now);
  }
}
