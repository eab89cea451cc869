import { hasSeveralInputs, type Plan } from "../../src/pipeline/plan.ts";
import { canChange } from "../../src/pipeline/watermark-effects.ts";
import { allCalls, shardAt } from "../../src/protocol/calls.ts";
import type { BroadcastMemo } from "../../src/protocol/coordinator-api.ts";
import { flushWatermark } from "../../src/protocol/flush-watermark.ts";
import { paceMs, shardIndexes } from "../../src/protocol/key-groups.ts";
import { nextWatermarkFor } from "../../src/protocol/replay-api.ts";
import type { Advance } from "../../src/protocol/shard-api.ts";
import { placeName, type ShardPlace } from "../../src/protocol/shares.ts";
import { END_OF_TIME, NEVER, orNull, START_OF_TIME } from "../../src/time/clock.ts";
import { UNSAVED_MS } from "../base/actor.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "../base/background-task.ts";
import type { Host } from "../base/host.ts";

/** The coordinator state that a broadcast reads and updates. */
export interface BroadcastOwner {
  memo(): BroadcastMemo;
  watermarkAt(now: number): number;
  /** The watermark less the wall clock, while it follows the wall clock. */
  quietOffset(): number | null;
  /** The watermark, stored. */
  standing(): number;
  /** Whether a group of batches is about to go to the shards. */
  expectsGroup(): boolean;
  /** Whether groups come every few seconds. */
  isSteady(): boolean;
  /** If the change is lost, a broadcast is only repeated. */
  amend(work: (memo: BroadcastMemo, now: number) => void): void;
}

interface TargetShard {
  plan: Plan;
  shard: number;
}

/** Each broadcast costs rows in every shard. Flink's watermarks are 200 ms apart by default. */
const LEAST_PACE_MS = 50;

/** Sends the watermark to every shard, whenever it could change what they do. */
export class Broadcast {
  readonly #host: Host;
  readonly #plan: Plan;
  readonly #owner: BroadcastOwner;
  readonly #task: BackgroundTask;
  /** The pipeline itself, or its views. */
  readonly #targets: readonly Plan[];
  readonly #chained: boolean;
  /** What batches have reported since the current broadcast began, which its replies may not reflect. */
  #meanwhile = { earliest: NEVER, any: false };

  constructor(host: Host, plan: Plan, owner: BroadcastOwner) {
    this.#host = host;
    this.#plan = plan;
    this.#owner = owner;
    this.#targets = plan.views?.filter((view) => !hasSeveralInputs(view)) ?? [plan];
    this.#chained = this.#targets.some((target) => host.topology.downstreamOf(target).length > 0);
    const isDue = () =>
      this.#neededAt(host.now()) <= host.now() &&
      (owner.memo().trouble?.retryAt ?? 0) <= host.now() &&
      !(this.#canRide && owner.expectsGroup());
    this.#task = new BackgroundTask(host, {
      paceMs: Math.max(LEAST_PACE_MS, paceMs(this.#shards.length)),
      isDue,
      work: () => this.#send(),
    });
  }

  /** In a transaction: notes that a batch has come, and the earliest timer that its shards had. */
  noteBatch(timer: number): void {
    const earliest = asAwaited(timer);
    const memo = this.#owner.memo();
    memo.earliest = orNull(Math.min(memo.earliest ?? NEVER, earliest));
    memo.sentQuiet = false;
    this.#meanwhile = { earliest: Math.min(this.#meanwhile.earliest, earliest), any: true };
  }

  /** Some shards have had this watermark with a group of batches. Sends it to the others, if it matters. */
  spread(watermark: number, reached: readonly ShardPlace[]): void {
    if (!this.#canRide || !this.matters(this.#owner.memo().sent, watermark)) return;
    const names = new Set(reached.map(placeName));
    const others = this.#shards.filter(({ plan, shard }) => !names.has(placeName({ pipeline: plan.name, shard })));
    const spreading = this.#advance(others, { watermark, patient: true }).then(
      () => this.#owner.amend((memo) => noteSent(memo, watermark)),
      (error) => this.#noteFailure(error),
    );
    // The watermark still counts as unsent, so it is sent again.
    this.#host.background(spreading.catch(() => {}));
  }

  /** Whether a rise of the watermark could change what any shard does. */
  matters(from: number, to: number): boolean {
    if (to <= from) return false;
    if (this.#chained || from === START_OF_TIME || to === END_OF_TIME) return true;
    if (this.#plan.followers?.some((view) => nextWatermarkFor(this.#host.topology, view, from) <= to)) return true;
    return this.#targets.some((target) => canChange(target, from, to));
  }

  schedule(now: number): number {
    const neededAt = this.#neededAt(now);
    if (neededAt > now) return neededAt;
    // After an eviction the next group would repeat the broadcast, so the alarm that is set anyway is guard enough.
    return nextAttemptAt(this.#owner.memo().trouble, now, this.#owner.isSteady() ? UNSAVED_MS : undefined);
  }

  dispatch(): void {
    this.#task.startIfDue();
  }

  get #shards(): TargetShard[] {
    // Views that have `since` get it from the input's own shard, in line with the kept batches.
    const plans = this.#plan.keep ? [this.#plan, ...this.#targets] : this.#targets;
    return plans.flatMap((plan) => shardIndexes(plan).map((shard) => ({ plan, shard })));
  }

  /** Only when time moves by itself must a broadcast also learn the earliest timer of every shard. */
  get #canRide(): boolean {
    return this.#owner.quietOffset() === null && !this.#plan.watermarks.generator;
  }

  #neededAt(now: number): number {
    const { sent, sentQuiet, earliest } = this.#owner.memo();
    const offset = this.#owner.quietOffset();
    if (offset === null) return this.matters(sent, this.#owner.watermarkAt(now)) ? now : NEVER;
    if (!sentQuiet && this.#plan.time.domain === "event") return now;
    if (earliest === null || earliest >= END_OF_TIME || sent === END_OF_TIME) return NEVER;
    const awaited = Math.max(earliest, sent + 1);
    return this.#owner.watermarkAt(now) >= awaited ? now : awaited - offset;
  }

  async #send(): Promise<void> {
    const [host, plan] = [this.#host, this.#plan];
    const watermark = this.#owner.standing();
    const runsOn = this.#owner.quietOffset() !== null;
    const advance = { watermark, patient: true, quiet: runsOn && plan.time.domain === "event" };
    this.#meanwhile = { earliest: NEVER, any: false };
    // When the coordinator moves time itself, it must also learn what pipelines downstream are waiting for.
    const sending =
      this.#chained && !this.#canRide ? flushWatermark(host, plan, advance) : this.#advance(this.#shards, advance);
    const earliest = await sending.catch((error) => this.#noteFailure(error));
    this.#owner.amend((memo) => {
      noteSent(memo, watermark);
      memo.sentQuiet = advance.quiet && !this.#meanwhile.any;
      memo.earliest = orNull(Math.min(asAwaited(earliest), this.#meanwhile.earliest));
    });
  }

  /** Returns their earliest timer. */
  async #advance(shards: TargetShard[], advance: Advance): Promise<number> {
    const replies = await allCalls(shards.map(({ plan, shard }) => shardAt(this.#host, plan, shard).advance(advance)));
    return Math.min(NEVER, ...replies.map((reply) => reply.earliest));
  }

  #noteFailure(error: unknown): never {
    this.#owner.amend((memo, now) => {
      memo.trouble = afterFailure(memo.trouble, error, now);
    });
    throw error;
  }
}

/** A shard with work that is due at once names the start of time, which would be stored as no timer at all. */
function asAwaited(timer: number): number {
  return Math.max(timer, START_OF_TIME + 1);
}

function noteSent(memo: BroadcastMemo, watermark: number): void {
  memo.sent = Math.max(memo.sent, watermark);
  delete memo.trouble;
}
