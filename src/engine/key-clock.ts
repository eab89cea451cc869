import { END_OF_TIME, NEVER, START_OF_TIME } from "../time/clock.ts";
import { type DelaySketch, recordDelays } from "../time/delays.ts";
import type { GeneratorFailure, Sightings } from "../time/generator.ts";
import { type Pauses, pausedMs } from "../time/pauses.ts";
import type { WatermarkPolicy } from "../time/policy.ts";
import { ruleNeedsEvents } from "../time/watermarks.ts";
import type { Element } from "./batch.ts";

/** A key's own event time, for `scope: "key"`. */
export interface KeyClock {
  watermark: number;
  /** What its events have vouched for. The watermark follows once the whole batch is in. */
  promised: number;
  /** Since when a promise has been waiting for the rest of its batch, or for an earlier batch. */
  heldSince?: number;
  /** What had expired when a deploy raised the allowed lateness. */
  expiredThrough?: number;
  newest: number;
  seenAt: number;
  /** How much of its silence the watermark has already run on for. */
  ranOnMs: number;
  /** The watermark has risen, and timers behind it have yet to run. */
  firing: boolean;
  /** Its `failure` stays until a later batch of the key passes through it. */
  generator?: { state: string; movedAt: number; tickAt: number | null; failure?: GeneratorFailure };
}

export type KeyFailure = GeneratorFailure & { key: string | null };

/** How long a missing batch is awaited where nothing goes idle. */
const LONGEST_HOLD_MS = 3_600_000;

/** The rules by which a key's clock moves. */
export class KeyClocks {
  readonly #policy: WatermarkPolicy;
  /** Under "hold" too, time runs on in the end, or a key that never returns would keep its last window for ever. */
  readonly #quietAfterMs: number;
  readonly #memo: { pauses?: Pauses };

  /** No silence counts during the memo's pauses. */
  constructor(policy: WatermarkPolicy, memo: { pauses?: Pauses }) {
    this.#memo = memo;
    this.#policy = policy;
    this.#quietAfterMs = policy.whenQuiet === "advance" ? policy.idleAfterMs : policy.forgetAfterMs;
  }

  create(now: number): KeyClock {
    const never = START_OF_TIME;
    return { watermark: never, promised: never, newest: never, seenAt: now, ranOnMs: 0, firing: false };
  }

  /** Takes in the key's events of one batch. */
  see(clock: KeyClock, element: Element, indexes: readonly number[], delays: DelaySketch, now: number): void {
    const { rule } = this.#policy;
    const timestamps = indexes.map((index) => Math.min(element.moveTo(index).timestamp, now));
    if (rule) {
      const needsEvents = ruleNeedsEvents(rule);
      indexes.forEach((index, at) => {
        const event = needsEvents ? element.moveTo(index).event : undefined;
        const watermark = rule.watermarkFor(event, timestamps[at]!);
        clock.promised = Math.max(clock.promised, Math.min(watermark ?? START_OF_TIME, now));
      });
    } else {
      this.#generate(clock, { timestamps, events: indexes.map((index) => element.moveTo(index).text) }, now);
    }
    clock.newest = recordDelays(delays, clock.newest, timestamps);
    clock.seenAt = now;
    clock.ranOnMs = 0;
  }

  /** Moves the watermark to what was promised. */
  release(clock: KeyClock): void {
    delete clock.heldSince;
    this.#raise(clock, clock.promised);
  }

  #raise(clock: KeyClock, watermark: number): void {
    if (watermark <= clock.watermark) return;
    clock.watermark = watermark;
    clock.firing = true;
  }

  /** Lets the wall clock act. */
  tick(clock: KeyClock, now: number): void {
    if (this.#releasedAt(clock) <= now) this.release(clock);
    // Before the generator, which may follow the wall clock too: the silence must not count twice.
    this.#runOn(clock, now);
    if ((clock.generator?.tickAt ?? NEVER) <= now) this.#generate(clock, { timestamps: [] }, now);
    if (clock.heldSince === undefined) this.release(clock);
  }

  #runOn(clock: KeyClock, now: number): void {
    const owedMs = now - this.#quietAt(clock) - clock.ranOnMs;
    if (owedMs <= 0) return;
    if (clock.watermark !== START_OF_TIME) this.#raise(clock, Math.min(clock.watermark + owedMs, END_OF_TIME));
    // A key that never gave a watermark has none to run on from, yet its state must expire.
    else if (clock.seenAt + this.#policy.forgetAfterMs < now) this.#raise(clock, clock.newest);
    else return;
    clock.ranOnMs += owedMs;
  }

  /** When the wall clock next matters to a key whose earliest event-time timer is `timer`. */
  wakesAt(clock: KeyClock, timer: number): number {
    if (timer === NEVER) return clock.seenAt + this.#policy.forgetAfterMs;
    const tickAt = Math.min(clock.generator?.tickAt ?? NEVER, this.#releasedAt(clock));
    if (timer >= END_OF_TIME) return tickAt;
    if (clock.watermark === START_OF_TIME) {
      if (clock.newest === START_OF_TIME) return tickAt;
      return Math.min(tickAt, Math.max(this.#quietAt(clock), clock.seenAt + this.#policy.forgetAfterMs) + 1);
    }
    const distance = Math.max(1, timer - clock.watermark);
    return Math.min(tickAt, this.#quietAt(clock) + clock.ranOnMs + distance);
  }

  isForgotten(clock: KeyClock, timer: number, now: number): boolean {
    return timer === NEVER && clock.seenAt + this.#policy.forgetAfterMs <= now;
  }

  #quietAt({ seenAt }: KeyClock): number {
    return seenAt + pausedMs(this.#memo.pauses, seenAt) + this.#quietAfterMs;
  }

  #releasedAt({ heldSince = NEVER }: KeyClock): number {
    const { idleAfterMs } = this.#policy;
    return heldSince + pausedMs(this.#memo.pauses, heldSince) + (idleAfterMs === NEVER ? LONGEST_HOLD_MS : idleAfterMs);
  }

  #generate(clock: KeyClock, sightings: Sightings, now: number): void {
    const { generator } = this.#policy;
    const before = clock.generator;
    delete clock.generator;
    if (!generator) return;
    const standing = sightings.events?.length ? undefined : before?.failure;
    const { state, watermark, failure = standing } = generator.run(before?.state, sightings, now);
    const movedAt = watermark > clock.promised || sightings.events ? now : (before?.movedAt ?? now);
    const tickAt = generator.nextRun(now, { seenAt: clock.seenAt, movedAt });
    clock.generator = { state, movedAt, tickAt: tickAt === NEVER ? null : tickAt, ...(failure && { failure }) };
    clock.promised = Math.max(clock.promised, watermark);
  }
}
