import type { Plan } from "../../src/pipeline/plan.ts";
import { allCalls, shardAt } from "../../src/protocol/calls.ts";
import type { BroadcastMemo } from "../../src/protocol/coordinator-api.ts";
import { flushWatermark } from "../../src/protocol/flush-watermark.ts";
import { paceMs, shardIndexes } from "../../src/protocol/key-groups.ts";
import { END_OF_TIME, NEVER, orNull, START_OF_TIME } from "../../src/time/clock.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "../base/background-task.ts";
import type { Host } from "../base/host.ts";

/** The coordinator state that a broadcast reads and updates. */
export interface BroadcastOwner {
  memo(): BroadcastMemo;
  watermarkAt(now: number): number;
  /** The watermark less the wall clock, while it follows the wall clock. */
  quietOffset(): number | null;
  transact(work: (memo: BroadcastMemo, now: number) => void): void;
}

/** Each broadcast costs rows in every shard. Flink's watermarks are 200 ms apart by default. */
const LEAST_PACE_MS = 50;

/** Sends the watermark to every shard, whenever it could change what they do. */
export class Broadcast {
  readonly #host: Host;
  readonly #plan: Plan;
  readonly #owner: BroadcastOwner;
  readonly #task: BackgroundTask;
  readonly #chained: boolean;
  /** What batches have reported since the current broadcast began, which its replies may not reflect. */
  #meanwhile = { earliest: NEVER, any: false };

  constructor(host: Host, plan: Plan, owner: BroadcastOwner) {
    this.#host = host;
    this.#plan = plan;
    this.#owner = owner;
    this.#chained = host.topology.downstreamOf(plan).length > 0;
    const isDue = () => this.#neededAt(host.now()) <= host.now() && (owner.memo().trouble?.retryAt ?? 0) <= host.now();
    this.#task = new BackgroundTask(host, {
      paceMs: Math.max(LEAST_PACE_MS, paceMs(plan.shards)),
      isDue,
      work: () => this.#send(),
    });
  }

  /** In a transaction: notes that a batch has come, and the earliest timer that its shards had. */
  noteBatch(earliest: number): void {
    const memo = this.#owner.memo();
    memo.earliest = orNull(Math.min(memo.earliest ?? NEVER, earliest));
    memo.sentQuiet = false;
    this.#meanwhile = { earliest: Math.min(this.#meanwhile.earliest, earliest), any: true };
  }

  schedule(now: number): number {
    const neededAt = this.#neededAt(now);
    return neededAt <= now ? nextAttemptAt(this.#owner.memo().trouble, now) : neededAt;
  }

  dispatch(): void {
    this.#task.startIfDue();
  }

  #neededAt(now: number): number {
    const { sent, sentQuiet, earliest } = this.#owner.memo();
    const offset = this.#owner.quietOffset();
    if (offset === null) return this.#matters(sent, this.#owner.watermarkAt(now)) ? now : NEVER;
    if (!sentQuiet && this.#plan.time.domain === "event") return now;
    if (earliest === null || earliest >= END_OF_TIME || sent === END_OF_TIME) return NEVER;
    const awaited = Math.max(earliest, sent + 1);
    return this.#owner.watermarkAt(now) >= awaited ? now : awaited - offset;
  }

  /** With plain windows on a grid, nothing fires or turns late until the watermark crosses an end or an expiry. */
  #matters(from: number, to: number): boolean {
    if (to <= from) return false;
    const { operation } = this.#plan;
    if (this.#chained || operation.type !== "window" || from === START_OF_TIME || to === END_OF_TIME) return true;
    const {
      assigner: { grid },
      trigger,
      latenessMs,
    } = operation;
    if (!grid || trigger || grid.slide > grid.size) return true;
    return [0, latenessMs].some((delay) => grid.firstEnd(from - delay + 1) - 1 + delay <= to);
  }

  async #send(): Promise<void> {
    const [host, plan] = [this.#host, this.#plan];
    const watermark = this.#owner.watermarkAt(host.now());
    const runsOn = this.#owner.quietOffset() !== null;
    const advance = { watermark, patient: true, quiet: runsOn && plan.time.domain === "event" };
    this.#meanwhile = { earliest: NEVER, any: false };
    let earliest: number;
    try {
      // When the coordinator moves time itself, it must also learn what pipelines downstream are waiting for.
      if (this.#chained && (runsOn || plan.watermarks.generator)) earliest = await flushWatermark(host, plan, advance);
      else {
        const replies = await allCalls(shardIndexes(plan).map((index) => shardAt(host, plan, index).advance(advance)));
        earliest = Math.min(...replies.map((reply) => reply.earliest));
      }
    } catch (error) {
      this.#owner.transact((memo, now) => {
        memo.trouble = afterFailure(memo.trouble, error, now);
      });
      throw error;
    }
    this.#owner.transact((memo) => {
      memo.sent = Math.max(memo.sent, watermark);
      memo.sentQuiet = advance.quiet && !this.#meanwhile.any;
      memo.earliest = orNull(Math.min(earliest, this.#meanwhile.earliest));
      delete memo.trouble;
    });
  }
}
