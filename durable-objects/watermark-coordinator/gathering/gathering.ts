import { isCoordinated, type Plan } from "../../../src/pipeline/plan.ts";
import { policyOf } from "../../../src/protocol/batch-sizes.ts";
import { type Claim, isSameArrival, type Submission, type SubmitReply } from "../../../src/protocol/coordinator-api.ts";
import { type Delivered, deliver } from "../../../src/protocol/delivery.ts";
import type { Delivery, ShardPlace } from "../../../src/protocol/shares.ts";
import { type Tally, totalOf } from "../../../src/protocol/tally.ts";
import { Problem } from "../../../src/support/errors.ts";
import { NEVER } from "../../../src/time/clock.ts";
import { UNSAVED_MS } from "../../base/actor.ts";
import type { Host } from "../../base/host.ts";
import { Groups } from "./groups.ts";
import type { GatheringOwner } from "./owner.ts";
import { isRecoverable, Recovery } from "./recovery.ts";
import { Settlements } from "./settlements.ts";

/** While groups come at least this often, each one's end is stored with the next one's claims. */
const STEADY_MS = 5000;

/** Takes batches in groups: one commit claims their numbers, and one call to each shard brings their events. */
export class Gathering {
  readonly groups: Groups;
  readonly recovery: Recovery;
  readonly #host: Host;
  readonly #plan: Plan;
  readonly #owner: GatheringOwner;
  readonly #settlements = new Settlements();
  #lastGroupAt = Number.NEGATIVE_INFINITY;
  #lastEndedUnsaved = false;

  constructor(host: Host, plan: Plan, owner: GatheringOwner) {
    this.#host = host;
    this.#plan = plan;
    this.#owner = owner;
    this.recovery = new Recovery(host, owner);
    this.groups = new Groups(host, plan.gatherMs, {
      take: (batches, hasWaited) => this.#take(batches, hasWaited),
      onLull: () => owner.dispatch(),
    });
  }

  /** Whether groups keep coming, each to store the end of the one before. */
  get expectsCommit(): boolean {
    return this.#lastEndedUnsaved && this.#isSteady && this.#host.isMetered;
  }

  schedule(now: number): number {
    // An alarm that is set further off would only have to be moved again.
    return Math.min(this.expectsCommit ? now + UNSAVED_MS : NEVER, this.recovery.schedule(now));
  }

  get #isSteady(): boolean {
    return this.#host.now() - this.#lastGroupAt < STEADY_MS;
  }

  async #take(batches: Submission[], hasWaited: boolean): Promise<(SubmitReply | Problem)[]> {
    const owner = this.#owner;
    const isUrgent = batches.some(({ urgent }) => urgent);
    const mayEndUnsaved = this.#isSteady && !isUrgent && !!owner.timekeeper && batches.every(isRecoverable);
    this.#lastGroupAt = this.#host.now();
    const { claims, unconfirmed, endsUnsaved } = this.#claim(batches, mayEndUnsaved);
    this.#lastEndedUnsaved = endsUnsaved;
    let replies: (SubmitReply | Problem)[];
    try {
      const delivered = await this.#deliver(batches, claims, hasWaited);
      const isRoutine = !isUrgent && this.#isRoutine(batches, delivered);
      replies = owner[endsUnsaved ? "amend" : isRoutine ? "transactPaced" : "transact"](({ memo }, now) => {
        if (unconfirmed) this.recovery.confirm(memo, unconfirmed);
        return this.#finish(batches, claims, delivered, now);
      });
    } finally {
      if (unconfirmed) this.recovery.leave(unconfirmed);
    }
    const state = await owner.stateFor(isUrgent);
    return replies.map((reply) => (reply instanceof Problem ? reply : { ...reply, ...state }));
  }

  #claim(batches: Submission[], mayEndUnsaved: boolean) {
    const owner = this.#owner;
    const hasNothingToStore = !batches.some(({ sequence }) => sequence) && !owner.timekeeper?.runsOn();
    if (hasNothingToStore) return { claims: batches.map(unnumberedClaim), endsUnsaved: false, unconfirmed: undefined };
    return owner.transact(({ memo, senders }, now) => {
      const claims = batches.map((batch) =>
        batch.sequence ? senders.claim(batch.sequence, batch.arrival, now) : unnumberedClaim(batch),
      );
      // An earlier try may have gone to other shards, and then receipts need not show that this one was taken.
      const endsUnsaved =
        mayEndUnsaved && claims.every((claim) => claim instanceof Problem || claim.state !== "resumed");
      const deliveries = batches.map((batch, index) => deliveryOf(batch, claims[index]!));
      const alive = batches.flatMap(({ progress }, index) =>
        progress && !progress.refusal && deliveries[index] ? [progress.source] : [],
      );
      if (alive.length > 0 && (endsUnsaved || owner.timekeeper?.runsOn())) {
        owner.accept(
          [...new Set(alive)].map((source) => ({ source })),
          NEVER,
          now,
        );
      }
      return {
        claims,
        endsUnsaved,
        unconfirmed: endsUnsaved ? this.recovery.record(memo, batches, deliveries) : undefined,
      };
    });
  }

  /** Gives nothing for a batch that is not for the shards. */
  async #deliver(batches: Submission[], claims: (Claim | Problem)[], hasWaited: boolean) {
    const [host, { timekeeper, parts, wake, save }] = [this.#host, this.#owner];
    const deliveries = batches.map((batch, index) => deliveryOf(batch, claims[index]!));
    const wanted = deliveries.filter((delivery) => delivery !== undefined);
    const bringsWatermark = hasWaited || !batches.some((batch) => policyOf(batch).isPaced);
    const watermark = bringsWatermark ? timekeeper?.watermark() : undefined;
    const reached: ShardPlace[] = [];
    const optionsFor = (place: ShardPlace) => {
      const settled = this.#settlements.takeFor(place, parts().senders, host.now());
      // A group with no claims has stored nothing, and recovery would miss the receipts that the shard now drops.
      if (settled?.length) save();
      return { settled, unhurried: hasWaited };
    };
    const onCommit = (place: ShardPlace) => reached.push(place);
    const outcomes = await deliver(host, wanted, { wake, watermark, optionsFor, onCommit });
    if (hasWaited) timekeeper?.spread(watermark!, reached);
    return deliveries.map((delivery) => delivery && outcomes.shift());
  }

  /** Whether all that the group's end would store could be lost, and no result would change. */
  #isRoutine(batches: Submission[], delivered: (Delivered | Problem | undefined)[]): boolean {
    const { timekeeper } = this.#owner;
    const mayBePaced = (batch: Submission, index: number) =>
      policyOf(batch).isPaced && !batch.sequence && !(delivered[index] instanceof Problem);
    return batches.every((batch, index) => mayBePaced(batch, index) && timekeeper?.isRoutine(batch.progress));
  }

  #finish(
    batches: Submission[],
    claims: (Claim | Problem)[],
    delivered: (Delivered | Problem | undefined)[],
    now: number,
  ) {
    const reports = batches.flatMap(({ heldBack = [] }) => heldBack);
    let earliest = NEVER;
    const replies = batches.map((batch, index): SubmitReply | Problem => {
      const { sequence, attempt, progress, source, shares } = batch;
      const [claim, outcome] = [claims[index]!, delivered[index]];
      if (claim instanceof Problem) return claim;
      if (outcome instanceof Problem) {
        // A source that is told to wait must not go idle meanwhile.
        if (progress && !progress.refusal && outcome.extra.retryAfter)
          reports.push({ source, excusedMs: 1000 * outcome.extra.retryAfter });
        return outcome;
      }
      if (claim.state !== "done" && !outcome) return { state: "unfinished" };
      const tally: Tally = claim.state === "done" ? claim.tally : totalOf(outcome!.tallies);
      const finished = sequence && this.recovery.finish({ sequence, tally, attempt }, progress, now);
      if (finished instanceof Problem) return finished;
      if (sequence && claim.state !== "done") this.#settlements.add(shares, sequence.sender, claim.id.ticket);
      reports.push(...(finished?.released ?? (progress ? [progress] : [])));
      earliest = Math.min(earliest, outcome?.earliest ?? NEVER);
      const verdict = {
        tally: finished?.earlier ?? finished?.own ?? tally,
        duplicate: !!finished?.earlier,
        culprit: outcome?.culprit,
      };
      return { state: "taken", ...verdict, arrival: claim.arrival, crowded: false };
    });
    if (isCoordinated(this.#plan)) this.#owner.accept(reports, earliest, now);
    return replies;
  }
}

function unnumberedClaim({ id, arrival }: Submission): Claim {
  return { state: "new", id: id!, arrival, overtakes: false };
}

/** Nothing for a batch that is refused or done, or that an earlier try may have split otherwise. */
function deliveryOf(
  { source, keyWatermark, shares, arrival }: Submission,
  claim: Claim | Problem,
): Delivery | undefined {
  if (claim instanceof Problem || claim.state === "done" || !isSameArrival(claim.arrival, arrival)) return undefined;
  return { id: claim.id, overtakes: claim.overtakes, source, keyWatermark, shares };
}
