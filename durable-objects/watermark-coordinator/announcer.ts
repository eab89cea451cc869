import { idleAfterOf } from "../../src/pipeline/inputs/joint-time.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import { canChange } from "../../src/pipeline/watermark-effects.ts";
import { announce, type Listener, listenersOf } from "../../src/protocol/announcement.ts";
import type { Activity, CoordinatorState } from "../../src/protocol/coordinator-api.ts";
import { flushWatermark } from "../../src/protocol/flush-watermark.ts";
import { END_OF_TIME, NEVER, START_OF_TIME } from "../../src/time/clock.ts";
import { UNSAVED_MS } from "../base/actor.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "../base/background-task.ts";
import type { Host } from "../base/host.ts";
import type { AnnouncerMemo, CoordinatorMemo } from "./state.ts";

export interface AnnouncerOwner {
  memo(): CoordinatorMemo;
  standing(): CoordinatorState;
  /** If the change is lost, an announcement is only repeated. */
  amend(work: (now: number) => void): void;
}

/** Each announcement costs a row in every shard of the pipelines that listen. */
const LEAST_PACE_MS = 200;

/** Tells pipelines of several inputs whether this one is idle, and those that take its events also its watermark. */
export class Announcer {
  readonly #host: Host;
  readonly #plan: Plan;
  readonly #owner: AnnouncerOwner;
  readonly #listeners: readonly Listener[];
  readonly #isChained: boolean;
  readonly #task: BackgroundTask;

  /** Nothing if no pipeline listens. */
  static for(host: Host, plan: Plan, owner: AnnouncerOwner): Announcer | undefined {
    const listeners = listenersOf(host.topology, plan);
    return listeners.length > 0 ? new Announcer(host, plan, owner, listeners) : undefined;
  }

  private constructor(host: Host, plan: Plan, owner: AnnouncerOwner, listeners: readonly Listener[]) {
    this.#host = host;
    this.#plan = plan;
    this.#owner = owner;
    this.#listeners = listeners;
    this.#isChained = listeners.some(({ input }) => !input.views);
    this.#task = new BackgroundTask(host, {
      paceMs: Math.max(LEAST_PACE_MS, plan.gatherMs),
      isDue: () => Math.max(this.#neededAt(), owner.memo().announcer?.trouble?.retryAt ?? 0) <= host.now(),
      work: () => this.#send(),
    });
  }

  /** In a transaction. Ingestion time has no sources to go idle, and each batch may set an earlier timer. */
  noteBatch(now: number): void {
    if (this.#plan.time.domain !== "ingestion") return;
    const memo = this.#owner.memo();
    memo.announcer = { ...memo.announcer, heardAt: now, activity: { state: "quiet", turn: memo.tickets++ } };
  }

  /** Last in a transaction: notes a change of activity, and returns when to check again. */
  schedule(now: number): number {
    const memo = this.#owner.memo();
    const state = this.#stateAt(now);
    if (!memo.announcer || memo.announcer.activity.state !== state) {
      memo.announcer = { ...memo.announcer, activity: { state, turn: memo.tickets++ } };
    }
    const neededAt = this.#neededAt();
    if (neededAt > now) return neededAt;
    // After an eviction the next batch would repeat a mere watermark, so an early alarm is not worth its row.
    const { activity, told, trouble } = memo.announcer;
    return nextAttemptAt(trouble, now, told?.turn === activity.turn ? UNSAVED_MS : undefined);
  }

  dispatch(): void {
    this.#task.startIfDue();
  }

  #stateAt(now: number): Activity["state"] {
    const { frontier, broadcast, announcer } = this.#owner.memo();
    const hasTimers = broadcast.earliest !== null && broadcast.earliest < END_OF_TIME;
    if (this.#plan.time.domain === "ingestion") {
      if (announcer?.heardAt === undefined) return "unheard";
      return hasTimers || now < announcer.heardAt + idleAfterOf(this.#plan) ? "quiet" : "idle";
    }
    if (frontier.active > 0) return "active";
    if (frontier.known === 0) return "unheard";
    // Until the shards have been told that time runs on, their timers are not known.
    return frontier.quietOffset !== null && (hasTimers || !broadcast.sentQuiet) ? "quiet" : "idle";
  }

  #neededAt(): number {
    const { announcer, frontier } = this.#owner.memo();
    if (!announcer) return NEVER;
    const { activity, told } = announcer;
    if (!told) return activity.state === "unheard" && frontier.watermark === START_OF_TIME ? NEVER : 0;
    if (told.turn !== activity.turn) return 0;
    // A watermark that runs on by itself is not sent, as the listener's then does the same.
    if (frontier.quietOffset === null && this.#matters(told.watermark, frontier.watermark)) return 0;
    // Results that wait for the wall clock hold a listener back, so it is sent the time now and then.
    return activity.state === "quiet" && this.#isChained ? told.at + Math.max(1000, idleAfterOf(this.#plan)) : NEVER;
  }

  #matters(from: number, to: number): boolean {
    if (to <= from) return false;
    const isEdge = from === START_OF_TIME || to === END_OF_TIME;
    return this.#listeners.some(
      ({ join, input }) =>
        input.views && (isEdge || this.#host.topology.downstreamOf(join).length > 0 || canChange(join, from, to)),
    );
  }

  async #send(): Promise<void> {
    const standing = this.#owner.standing();
    const { watermark } = standing;
    const { state, turn } = standing.activity!;
    const note = (change: (memo: AnnouncerMemo, now: number) => void) =>
      this.#owner.amend((now) => {
        const { announcer } = this.#owner.memo();
        if (announcer) change(announcer, now);
      });
    try {
      // Results that are still on their way would be late once their pipeline counts as idle.
      if (this.#isChained && state !== "active")
        await flushWatermark(this.#host, this.#plan, { watermark, patient: true });
      await announce(this.#host, this.#listeners, standing);
    } catch (error) {
      note((memo, now) => {
        memo.trouble = afterFailure(memo.trouble, error, now);
      });
      throw error;
    }
    note((memo, at) => {
      memo.told = { turn, watermark, at };
      delete memo.trouble;
    });
  }
}
