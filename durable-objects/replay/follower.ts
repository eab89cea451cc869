import { usesWallClock } from "../../src/pipeline/watermark-effects.ts";
import { allCalls, shardAt, unavailable } from "../../src/protocol/calls.ts";
import { deliver } from "../../src/protocol/delivery.ts";
import { flushWatermark, STALLED_STEP_MS } from "../../src/protocol/flush-watermark.ts";
import { shardIndexes } from "../../src/protocol/key-groups.ts";
import {
  type FollowerApi,
  type FollowerMemo,
  type FollowerPlace,
  nextWatermarkFor,
  type Offer,
  type RunStamp,
} from "../../src/protocol/replay-api.ts";
import type { Runtime } from "../../src/protocol/runtime.ts";
import type { Advance, AdvanceReply } from "../../src/protocol/shard-api.ts";
import { Problem } from "../../src/support/errors.ts";
import { NEVER, START_OF_TIME } from "../../src/time/clock.ts";
import { COORDINATOR_SCHEMA, Coordinator } from "../watermark-coordinator/coordinator.ts";
import { arrivalOf } from "./kept-batch.ts";
import { type Round, roundsOf } from "./rounds.ts";
import { followerSavepoint } from "./savepoints.ts";

/** An offer starts no further round after this many calls, which keeps it within the platform's 1,000. */
const CALLS_PER_OFFER = 200;
/** A shard that has timers left over is asked again after this long. */
const UNSETTLED_MS = 1000;

/**
 * The coordinator of a view that has `since`. It takes the input's kept batches to the view's shards, and stores how far
 * it has come. So a reset, which wipes that, has it begin again.
 */
export class Follower extends Coordinator implements FollowerApi {
  protected override readonly schema = { ...COORDINATOR_SCHEMA, savepoint: followerSavepoint };
  #following: Promise<void> | undefined;

  /** An erasure, a savepoint or a reset finds no batch on its way to the shards. */
  override catchUp(): Promise<void> | undefined {
    return this.#following;
  }

  async follow(offer: Offer): Promise<FollowerPlace | undefined> {
    while (this.#following) await this.#following;
    if (!this.parts.memo.follower && !offer.begins) return undefined;
    const following = this.#take(offer);
    const end = () => {
      this.#following = undefined;
    };
    this.#following = following.then(end, end);
    const { origin: _origin, run: _run, ...place } = await following;
    return place;
  }

  get #isChained(): boolean {
    return this.host.topology.downstreamOf(this.plan).length > 0;
  }

  async #take(offer: Offer): Promise<FollowerMemo> {
    const place = { ...this.#placeFor(offer) };
    const skipped = place.position - offer.from;
    if (skipped < 0 || skipped > offer.batches.length) return place;
    const batches = offer.batches.slice(skipped);
    let calls = 0;
    const call: Runtime["call"] = (...args) => {
      calls++;
      return this.host.call(...args);
    };
    const runtime = { ...this.host, call };
    let time: Offer["present"];
    try {
      for await (const round of roundsOf(this.plan, place.position, batches)) {
        place.earliest = Math.min(place.earliest, await this.#deliver(runtime, place.run, round));
        if (!round.reached) continue;
        const { position, last } = round.reached;
        if (last.pauseMs !== undefined)
          await this.#tell(runtime, place.run, { watermark: last.watermark, clock: last.at, pauseMs: last.pauseMs });
        Object.assign(place, { position, firstAt: place.firstAt ?? arrivalOf(batches[0]!), lastAt: last.at });
        time = { watermark: last.watermark, clock: last.at };
        // Only an advance tells of timers on the wall clock or downstream. This makes one due, even if this call fails.
        if (usesWallClock(this.plan) || this.#isChained) place.wakesAt = 0;
        if (calls >= CALLS_PER_OFFER) break;
      }
      if (place.position === offer.from + offer.batches.length) time = offer.present ?? time;
      if (time) await this.#advance(place, time);
    } finally {
      this.#requireRun(place.run);
      this.transact(({ memo }) => {
        memo.follower = place;
      });
    }
    return place;
  }

  #placeFor({ origin, oldest, from }: Offer): FollowerMemo {
    const { memo } = this.parts;
    const place = this.transact(() => {
      const run = () => this.host.randomId();
      memo.follower ??= {
        origin,
        run: run(),
        position: from,
        watermark: START_OF_TIME,
        earliest: NEVER,
        wakesAt: NEVER,
      };
      return memo.follower;
    });
    if (place.origin === origin && place.position >= oldest) return place;
    const cause =
      place.origin === origin ? "no longer keeps the events that it lacks" : "has been reset since it began";
    throw new Problem(409, `its input ${cause}; reset "${this.plan.name}" to recompute it`, { lost: true });
  }

  /** Returns the earliest timer of the shards that it reached. */
  #deliver(runtime: Runtime, run: string, { deliveries, watermark }: Round): Promise<number> {
    return this.#inRun(run, async (stamp) => {
      const options = { watermark, wake: async () => watermark, optionsFor: () => ({ stamp, verified: true }) };
      let earliest = NEVER;
      for (const outcome of await deliver(runtime, deliveries, options)) {
        if (outcome instanceof Problem) throw outcome;
        earliest = Math.min(earliest, outcome.earliest);
      }
      return earliest;
    });
  }

  /** Tells every shard the time, if that can change anything, and notes in `place` their next timers. */
  async #advance(place: FollowerMemo, { watermark, clock }: NonNullable<Offer["present"]>): Promise<void> {
    const { host, plan } = this;
    if (nextWatermarkFor(host.topology, plan, place.watermark) > watermark && place.wakesAt > clock) return;
    const replies = await this.#tell(host, place.run, { watermark, clock });
    // Where time moves by itself, the input's coordinator must also learn what pipelines downstream are waiting for.
    const runsOn = plan.time.domain === "ingestion" || plan.watermarks.whenQuiet === "advance";
    const downstream =
      runsOn && this.#isChained
        ? await flushWatermark(host, plan, { watermark, patient: true, stamp: { run: place.run } })
        : NEVER;
    const wakesAt = Math.min(...replies.map((reply) => reply.wakesAt!));
    const pauseMs = replies.some(({ stalled }) => stalled) ? STALLED_STEP_MS : UNSETTLED_MS;
    place.watermark = Math.max(place.watermark, watermark);
    place.earliest = Math.min(downstream, ...replies.map((reply) => reply.earliest));
    place.wakesAt = wakesAt > clock ? wakesAt : clock + pauseMs;
  }

  #tell(runtime: Runtime, run: string, advance: Advance): Promise<AdvanceReply[]> {
    const shards = shardIndexes(this.plan).map((index) => shardAt(runtime, this.plan, index));
    return this.#inRun(run, (stamp) =>
      allCalls(shards.map((shard) => shard.advance({ ...advance, patient: true, stamp }))),
    );
  }

  /** A shard that has no run yet refuses, and takes this one on from a second call. */
  async #inRun<T>(run: string, send: (stamp: RunStamp) => Promise<T>): Promise<T> {
    try {
      return await send({ run });
    } catch (error) {
      if (!(error instanceof Problem && error.extra.unopened)) throw error;
      this.#requireRun(run);
      return send({ run, opens: true });
    }
  }

  #requireRun(run: string): void {
    if (this.parts.memo.follower?.run !== run) throw unavailable(`"${this.plan.name}" has just been reset`);
  }
}
