import { allCalls, shardAt } from "../../../src/protocol/calls.ts";
import type { Finish, SourceProgress, Submission } from "../../../src/protocol/coordinator-api.ts";
import { groupsOf, shardsOver } from "../../../src/protocol/key-groups.ts";
import { idOfSender } from "../../../src/protocol/shard-api.ts";
import { type Delivery, nameVia, placeName } from "../../../src/protocol/shares.ts";
import { NO_TALLY, type Tally, totalOf } from "../../../src/protocol/tally.ts";
import { Problem } from "../../../src/support/errors.ts";
import { NEVER } from "../../../src/time/clock.ts";
import type { Progress } from "../../../src/time/sources.ts";
import { UNSAVED_MS } from "../../base/actor.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "../../base/background-task.ts";
import type { Host } from "../../base/host.ts";
import type { Finished } from "../senders.ts";
import type { CollectorMemo, UnconfirmedBatch, UnconfirmedGroup } from "../state.ts";
import type { GatheringOwner } from "./owner.ts";

/** More would cost as much to store with a claim as the commit that this spares. */
const MAX_LISTED_EVENTS = 100;

/** Without a number a batch has no claim to be listed with, and a custom generator must see all of its events. */
export function isRecoverable({ sequence, progress }: Submission): boolean {
  return sequence !== undefined && (progress?.events?.length ?? 0) <= MAX_LISTED_EVENTS;
}

/**
 * Lets a group be answered before its end is stored. The group is listed along with its claims; if the object is
 * evicted while it is still listed, the shards' receipts tell which of its batches were taken.
 */
export class Recovery {
  readonly #host: Host;
  readonly #owner: GatheringOwner;
  readonly #task: BackgroundTask;
  /** The numbers of the groups that this instance is still taking. */
  readonly #running = new Set<number>();

  constructor(host: Host, owner: GatheringOwner) {
    this.#host = host;
    this.#owner = owner;
    this.#task = new BackgroundTask(host, { paceMs: 0, isDue: () => this.#isDue(), work: () => this.#recover() });
  }

  /** In the transaction of its claims. Returns the group's number. */
  record(memo: CollectorMemo, batches: Submission[], deliveries: (Delivery | undefined)[]): number | undefined {
    const listed = batches.flatMap(({ sequence, attempt, progress }, index): UnconfirmedBatch[] => {
      const delivery = deliveries[index];
      if (!delivery) return [];
      const places = delivery.shares.map(({ pipeline, shard, shards, via }) => ({
        pipeline,
        shard,
        shards,
        ...(via && { via }),
      }));
      const plain = progress && { progress: { ...progress, timestamps: timestampsToList(progress) } };
      return [{ sequence: sequence!, attempt, ticket: delivery.id.ticket, places, ...plain }];
    });
    if (listed.length === 0) return undefined;
    const number = memo.tickets++;
    memo.unconfirmed = [...(memo.unconfirmed ?? []), { number, batches: listed }];
    this.#running.add(number);
    return number;
  }

  /** In the transaction that finishes its batches. */
  confirm(memo: CollectorMemo, number: number): void {
    memo.unconfirmed = memo.unconfirmed?.filter((group) => group.number !== number) ?? [];
  }

  /** If the group is still listed, it is now for recovery to finish. */
  leave(number: number): void {
    this.#running.delete(number);
  }

  /**
   * In a transaction: finishes a batch. If another try of it is still to be recovered, that one may have been
   * answered as new, so no try is from here on.
   */
  finish(finish: Finish, progress: Progress | undefined, now: number): Finished | Problem {
    const { sequence, attempt, tally } = finish;
    const isOtherTry = (batch: UnconfirmedBatch) =>
      batch.sequence.sender === sequence.sender && batch.sequence.seq === sequence.seq && batch.attempt !== attempt;
    const { senders } = this.#owner.parts();
    if (!this.#abandoned().some(({ batches }) => batches.some(isOtherTry)))
      return senders.finish(finish, progress, now);
    const finished = senders.finish({ sequence, tally }, progress, now);
    return finished instanceof Problem ? finished : { earlier: tally, ...finished };
  }

  /** What a call must wait for, lest it find the state behind an answer that was given. It never rejects. */
  pending(): Promise<void> | undefined {
    return this.#isDue() ? this.#task.run().catch(() => {}) : undefined;
  }

  schedule(now: number): number {
    const [abandoned] = this.#abandoned();
    if (abandoned) return nextAttemptAt(abandoned.trouble, now);
    return this.#owner.parts().memo.unconfirmed?.length ? now + UNSAVED_MS : NEVER;
  }

  dispatch(): void {
    this.#task.startIfDue();
  }

  #abandoned(): UnconfirmedGroup[] {
    return this.#owner.parts().memo.unconfirmed?.filter(({ number }) => !this.#running.has(number)) ?? [];
  }

  #isDue(): boolean {
    const [abandoned] = this.#abandoned();
    return abandoned !== undefined && (abandoned.trouble?.retryAt ?? 0) <= this.#host.now();
  }

  async #recover(): Promise<void> {
    const groups = this.#abandoned();
    const batches = groups.flatMap((group) => group.batches);
    const { tallies, earliest } = await this.#askShards(batches).catch((error) => {
      this.#owner.transact((_parts, now) => {
        for (const group of this.#abandoned()) group.trouble = afterFailure(group.trouble, error, now);
      });
      throw error;
    });
    this.#owner.transact(({ memo }, now) => {
      const released = batches.flatMap((batch): SourceProgress[] => {
        const { sequence, attempt, progress } = batch;
        const own = tallies.get(batch);
        // One that some shard lacks was never acknowledged, and its claim stays open for the sender's retry.
        if (!own) return [];
        const finished = this.finish({ sequence, attempt, tally: totalOf(own) }, progress, now);
        return finished instanceof Problem ? [] : finished.released;
      });
      // That their sources were alive was stored with the claims.
      this.#owner.accept(
        released.map((progress) => ({ ...progress, belated: true })),
        earliest,
        now,
      );
      for (const { number } of groups) this.confirm(memo, number);
    });
  }

  async #askShards(batches: UnconfirmedBatch[]) {
    const tallies = new Map(batches.map((batch) => [batch, [] as (Tally & { pipeline: string })[]]));
    const shares = batches.flatMap((batch) => this.#placesOf(batch).map((place) => ({ ...place, batch })));
    const timers = await allCalls(
      [...Map.groupBy(shares, placeName).values()].map(async (own) => {
        const { pipeline, shard } = own[0]!;
        const plan = this.#host.topology.find(pipeline);
        const tickets = own.map(({ batch, groups, ...place }) => ({
          groups,
          sender: nameVia(place, idOfSender(batch.sequence.sender)),
          ticket: batch.ticket,
        }));
        // A view that a deploy has removed no longer counts.
        const reply = plan && (await shardAt(this.#host, plan, shard).tallies(tickets));
        own.forEach(({ batch }, index) => {
          const tally = reply ? reply.tallies[index] : NO_TALLY;
          if (tally) tallies.get(batch)?.push({ ...tally, pipeline });
          else tallies.delete(batch);
        });
        return reply?.earliest ?? NEVER;
      }),
    );
    return { tallies, earliest: Math.min(NEVER, ...timers) };
  }

  /** The shards that now own the key groups that the batch went to. */
  #placesOf({ places }: UnconfirmedBatch) {
    const owners = places.flatMap(({ shards, ...place }) => {
      const count = this.#host.topology.find(place.pipeline)?.shards ?? 1;
      const groups = groupsOf(place.shard, shards ?? count);
      return (count === (shards ?? count) ? [place.shard] : shardsOver(groups, count)).map((shard) => ({
        ...place,
        shard,
        groups,
      }));
    });
    const byShard = [...Map.groupBy(owners, placeName).values()];
    return byShard.map((own) => ({ ...own[0]!, groups: own.map(({ groups }) => groups) }));
  }
}

/** Of many, only the newest. If the batch must be recovered, the statistics of disorder then lack the others. */
function timestampsToList({ timestamps = [] }: Progress): number[] {
  const all = Array.from(timestamps);
  return all.length <= MAX_LISTED_EVENTS ? all : [all.reduce((newest, each) => Math.max(newest, each))];
}
