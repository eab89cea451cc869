import type { Plan } from "../../../src/pipeline/plan.ts";
import type { ListedMove, Move } from "../../../src/protocol/rescale-api.ts";
import type { RetryState } from "../../../src/protocol/retry-state.ts";
import type { Runtime } from "../../../src/protocol/runtime.ts";
import { afterFailure, BackgroundTask, nextAttemptAt } from "../../base/background-task.ts";
import type { Host } from "../../base/host.ts";
import { MoveSteps } from "./move-steps.ts";

export interface DriverOwner {
  /** Whether there may be a move to work on. */
  isBusy(): boolean;
  current(): ListedMove | undefined | Promise<ListedMove | undefined>;
  noteOpened(move: Move): unknown;
  noteFinished(move: Move): unknown;
  /** Sets the alarm anew. */
  reschedule(): void;
}

/** It keeps the calls between two alarms within the platform's allowance. */
const PACE_MS = 25;
const LONGEST_YIELD_MS = 250;
/** Between two looks at output from before the move. A sink may be down for days. */
const LOOK_MS = { least: 200, most: 60_000 };
/** Senders may be waiting, so a failure is never put off for long. */
const LONGEST_RETRY_MS = 5000;

/** Works through moves in the background, a step at a time. */
export class MoveDriver {
  /** Why the last step failed, if it did. */
  trouble: RetryState | undefined;
  readonly #host: Host;
  readonly #plan: Plan;
  readonly #owner: DriverOwner;
  readonly #runtimeOf: () => Runtime;
  readonly #task: BackgroundTask;
  #steps: MoveSteps | undefined;
  #looksAt = 0;
  #restsUntil = 0;

  constructor(host: Host, plan: Plan, owner: DriverOwner, runtimeOf: () => Runtime = () => host) {
    this.#host = host;
    this.#plan = plan;
    this.#owner = owner;
    this.#runtimeOf = runtimeOf;
    const isDue = () => owner.isBusy() && this.#restsUntil <= host.now();
    this.#task = new BackgroundTask(host, { paceMs: PACE_MS, isDue, work: () => this.#work() });
  }

  schedule(now: number): number {
    if (!this.#owner.isBusy()) return Number.POSITIVE_INFINITY;
    return this.#restsUntil > now ? this.#restsUntil : nextAttemptAt(undefined, now);
  }

  dispatch(): void {
    this.#task.startIfDue();
  }

  /** For a caller that waits for the move: cuts a long rest short. */
  hurry(): void {
    const soon = this.#host.now() + LOOK_MS.least;
    this.#restsUntil = Math.min(this.#restsUntil, soon);
    this.#looksAt = Math.min(this.#looksAt, soon);
    this.#owner.reschedule();
  }

  async #work(): Promise<void> {
    try {
      await this.#step();
      this.trouble = undefined;
    } catch (error) {
      const now = this.#host.now();
      this.trouble = afterFailure(this.trouble, error, now);
      const isLasting = now - this.trouble.since > LOOK_MS.most;
      this.#restsUntil = Math.min(this.trouble.retryAt, now + (isLasting ? LOOK_MS.most : LONGEST_RETRY_MS));
    }
    this.#owner.reschedule();
  }

  async #step(): Promise<void> {
    const move = await this.#owner.current();
    if (!move) return;
    if (this.#steps?.move.epoch !== move.epoch) {
      this.#steps = new MoveSteps(this.#runtimeOf(), this.#plan, move);
      this.#looksAt = 0;
    }
    const steps = this.#steps;
    if (!move.isOpen) {
      await steps.switchOver();
      await this.#owner.noteOpened(move);
      return;
    }
    const began = this.#host.now();
    const isCopied = await steps.copy();
    // Objects that are busy answer slowly, and batches should have them for at least half of the time.
    if (!isCopied) await this.#host.sleep(Math.min(this.#host.now() - began, LONGEST_YIELD_MS));
    if (!isCopied && this.#host.now() < this.#looksAt) return;
    const isDelivered = await steps.releaseOutput();
    const now = this.#host.now();
    this.#looksAt = now + Math.min(LOOK_MS.most, Math.max(LOOK_MS.least, (now - move.epoch) / 4));
    if (!isCopied) return;
    if (!isDelivered) {
      this.#restsUntil = this.#looksAt;
      return;
    }
    await steps.finish();
    await this.#owner.noteFinished(move);
  }
}
