import type { Plan } from "../../src/pipeline/plan.ts";
import { followerAt } from "../../src/protocol/calls.ts";
import { STALLED_STEP_MS } from "../../src/protocol/flush-watermark.ts";
import { type FollowerState, nextWatermarkFor, type Offer } from "../../src/protocol/replay-api.ts";
import { Problem } from "../../src/support/errors.ts";
import { NEVER, START_OF_TIME } from "../../src/time/clock.ts";
import { UNSAVED_MS } from "../base/actor.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "../base/background-task.ts";
import type { Host } from "../base/host.ts";
import type { KeptLog } from "./kept-log.ts";

/** The input's shard, as a link sees it. */
export interface LinkOwner {
  log(): KeptLog;
  watermark(): number;
  /** If the change is lost, an offer is only repeated. */
  amend(work: (now: number) => void): void;
}

const OFFER_SIZE = 256 * 1024;
/** Under steady traffic, the batches of this long share an offer's calls and rows. */
const LIVE_PACE_MS = 1000;
/** A request that waits for results also waits for a follower that is catching up, if it lacks no more batches. */
const NEAR_BATCHES = 100;
const OFFERS_PER_CALL = 8;

/** Offers the kept batches to one follower. The follower knows where it stands, and the input only remembers that. */
export class FollowerLink {
  readonly view: Plan;
  readonly #host: Host;
  readonly #owner: LinkOwner;
  readonly #task: BackgroundTask;
  #offering: Promise<unknown> | undefined;
  #resets = 0;
  /** The last offer ended with the newest batch, and was taken whole. */
  #isAtPresent = false;

  constructor(host: Host, view: Plan, owner: LinkOwner) {
    this.view = view;
    this.#host = host;
    this.#owner = owner;
    this.#task = new BackgroundTask(host, {
      paceMs: () => (this.#isAtPresent ? LIVE_PACE_MS : 0),
      isDue: () => this.#neededAt(host.now()) <= host.now() && (this.state.trouble?.retryAt ?? 0) <= host.now(),
      work: () => this.#send(),
    });
  }

  get state(): FollowerState {
    const { followers } = this.#owner.log().memo;
    return Object.hasOwn(followers, this.view.name) ? followers[this.view.name]! : {};
  }

  /** The position of the first batch that it may still need. */
  get needed(): number {
    const { place, isLost } = this.state;
    const log = this.#owner.log();
    return isLost ? log.next : (place?.position ?? log.first);
  }

  get backlog(): number {
    return Math.max(0, this.#owner.log().next - this.needed);
  }

  /** The watermark that it next needs, for a coordinator that moves time by itself. */
  get earliest(): number {
    const { place, trouble, isLost } = this.state;
    const watermark = this.#owner.watermark();
    if (isLost) return NEVER;
    if (place && this.backlog === 0 && place.earliest > watermark) return place.earliest;
    // Its timers are not known yet, so the coordinator must ask again.
    return Math.max(this.#nextAfter(watermark), watermark + (trouble ? STALLED_STEP_MS : LIVE_PACE_MS));
  }

  /** In a transaction. */
  forget(): void {
    this.#resets++;
    this.#isAtPresent = false;
    delete this.#owner.log().memo.followers[this.view.name];
  }

  async catchUp(onlyIfNear: boolean): Promise<{ isDone: boolean; problem?: string }> {
    const [position, watermark] = [this.#owner.log().next, this.#owner.watermark()];
    const isDone = () => !this.state.isLost && !this.#lacks(position, watermark);
    const isFar = this.state.trouble || (!this.state.isLive && this.backlog > NEAR_BATCHES);
    for (let offers = 0; offers < OFFERS_PER_CALL && !isDone() && !(onlyIfNear && isFar); offers++) {
      await this.#task.run().catch(() => {});
      if (this.state.trouble) break;
    }
    return { isDone: isDone(), problem: this.state.trouble?.error };
  }

  /** Resolves once no offer that has been made is still on its way. */
  async settled(): Promise<void> {
    await this.#offering?.catch(() => {});
  }

  schedule(now: number): number {
    const neededAt = this.#neededAt(now);
    if (neededAt > now) return neededAt;
    return nextAttemptAt(this.state.trouble, now, this.#isAtPresent ? UNSAVED_MS : undefined);
  }

  dispatch(): void {
    this.#task.startIfDue();
  }

  #neededAt(now: number): number {
    const { place, isLost } = this.state;
    if (isLost) return NEVER;
    return this.#lacks(this.#owner.log().next, this.#owner.watermark()) ? now : (place?.wakesAt ?? NEVER);
  }

  #lacks(position: number, watermark: number): boolean {
    const { place } = this.state;
    // Beside an empty input a follower stays empty, so that a savepoint can be restored into both.
    if (!place) return position > 0 || watermark > START_OF_TIME;
    return place.position < position || this.#nextAfter(place.watermark) <= watermark;
  }

  #nextAfter(watermark: number): number {
    return nextWatermarkFor(this.#host.topology, this.view, watermark);
  }

  async #send(): Promise<void> {
    const [resets, log, offer] = [this.#resets, this.#owner.log(), this.#offer()];
    const note = (change: (now: number) => FollowerState) => {
      // An answer from before a reset, of the follower or of the input, says nothing of how they stand now.
      if (resets !== this.#resets || log !== this.#owner.log()) return;
      this.#owner.amend((now) => {
        log.memo.followers[this.view.name] = change(now);
      });
    };
    this.#isAtPresent = false;
    const offering = followerAt(this.#host, this.view).follow(offer);
    this.#offering = offering;
    const place = await offering.catch((error) => {
      const isLost = error instanceof Problem && error.extra.lost === true;
      note((now) => ({ place: this.state.place, trouble: afterFailure(this.state.trouble, error, now), isLost }));
      throw error;
    });
    this.#isAtPresent = !!offer.present && place?.position === offer.from + offer.batches.length;
    note(() => ({ place, isLive: place && (this.state.isLive || this.#isAtPresent) }));
  }

  #offer(): Offer {
    const log = this.#owner.log();
    const { place } = this.state;
    const clock = log.clockAt(this.#host.now());
    const from = place ? Math.max(place.position, log.first) : log.positionOf(clock - this.view.sinceMs!);
    const batches = log.read(from, OFFER_SIZE);
    const present = from + batches.length >= log.next ? { watermark: this.#owner.watermark(), clock } : undefined;
    return { origin: log.memo.origin, oldest: log.first, from, batches, begins: !place, present };
  }
}
