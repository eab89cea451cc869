import type { Plan } from "../pipeline/plan.ts";
import { END_OF_TIME, NEVER, orNull, START_OF_TIME } from "../time/clock.ts";
import { checkAt, Errand, type Trouble, worsen } from "./errand.ts";
import { allCalls, shardAt } from "./peers.ts";
import { paceMs, shardIndexes } from "./routing.ts";
import { settle } from "./settle.ts";
import type { Host } from "./world.ts";

export interface BroadcastMemo {
  /** The watermark that every shard is known to have. */
  sent: number;
  /** The shards know that time is running on by itself. */
  sentQuiet: boolean;
  /** No event-time timer of the shards is earlier. */
  earliest: number | null;
  trouble?: Trouble;
}

export function emptyBroadcastMemo(): BroadcastMemo {
  return { sent: START_OF_TIME, sentQuiet: false, earliest: null };
}

/** The coordinator, as the broadcast sees it. */
export interface Tower {
  memo(): BroadcastMemo;
  watermarkAt(now: number): number;
  /** While time runs on by itself: the watermark less the wall clock. */
  quietOffset(): number | null;
  transact(work: (memo: BroadcastMemo, now: number) => void): void;
}

/** Each broadcast costs rows in every shard. Flink's watermarks are 200 ms apart by default. */
const LEAST_PACE_MS = 50;

/** Brings the watermark to every shard, whenever it could change what they do. */
export class Broadcast {
  readonly #host: Host;
  readonly #plan: Plan;
  readonly #tower: Tower;
  readonly #errand: Errand;
  readonly #chained: boolean;
  /** What batches have reported since the current broadcast began, which its replies may not reflect. */
  #meanwhile = { earliest: NEVER, any: false };

  constructor(host: Host, plan: Plan, tower: Tower) {
    this.#host = host;
    this.#plan = plan;
    this.#tower = tower;
    this.#chained = host.topology.downstreamOf(plan).length > 0;
    const isDue = () => this.#neededAt(host.now()) <= host.now() && (tower.memo().trouble?.retryAt ?? 0) <= host.now();
    this.#errand = new Errand(host, {
      paceMs: Math.max(LEAST_PACE_MS, paceMs(plan.shards)),
      isDue,
      work: () => this.#send(),
    });
  }

  /** In a transaction: notes that a batch has come, and the earliest timer that its shards had. */
  hear(earliest: number): void {
    const memo = this.#tower.memo();
    memo.earliest = orNull(Math.min(memo.earliest ?? NEVER, earliest));
    memo.sentQuiet = false;
    this.#meanwhile = { earliest: Math.min(this.#meanwhile.earliest, earliest), any: true };
  }

  schedule(now: number): number {
    const neededAt = this.#neededAt(now);
    return neededAt <= now ? checkAt(this.#tower.memo().trouble, now) : neededAt;
  }

  dispatch(): void {
    this.#errand.nudge();
  }

  #neededAt(now: number): number {
    const { sent, sentQuiet, earliest } = this.#tower.memo();
    const offset = this.#tower.quietOffset();
    if (offset === null) return this.#matters(sent, this.#tower.watermarkAt(now)) ? now : NEVER;
    if (!sentQuiet && this.#plan.time.domain === "event") return now;
    if (earliest === null || earliest >= END_OF_TIME || sent === END_OF_TIME) return NEVER;
    const awaited = Math.max(earliest, sent + 1);
    return this.#tower.watermarkAt(now) >= awaited ? now : awaited - offset;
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
    const watermark = this.#tower.watermarkAt(host.now());
    const runsOn = this.#tower.quietOffset() !== null;
    const advance = { watermark, patient: true, quiet: runsOn && plan.time.domain === "event" };
    this.#meanwhile = { earliest: NEVER, any: false };
    let earliest: number;
    try {
      // When the coordinator moves time itself, it must also learn what pipelines downstream are waiting for.
      if (this.#chained && (runsOn || plan.watermarks.generator)) earliest = await settle(host, plan, advance);
      else {
        const replies = await allCalls(shardIndexes(plan).map((index) => shardAt(host, plan, index).advance(advance)));
        earliest = Math.min(...replies.map((reply) => reply.earliest));
      }
    } catch (error) {
      this.#tower.transact((memo, now) => {
        memo.trouble = worsen(memo.trouble, error, now);
      });
      throw error;
    }
    this.#tower.transact((memo) => {
      memo.sent = Math.max(memo.sent, watermark);
      memo.sentQuiet = advance.quiet && !this.#meanwhile.any;
      memo.earliest = orNull(Math.min(earliest, this.#meanwhile.earliest));
      delete memo.trouble;
    });
  }
}
