import type { RetryState } from "../../src/protocol/retry-state.ts";
import { messageOf } from "../../src/support/errors.ts";
import { hashText } from "../../src/support/hash.ts";
import type { Host } from "./host.ts";

/** While a call is under way, an alarm is set this far ahead to repeat it if the object is evicted. */
const WATCHDOG_MS = 2000;

const FIRST_BACK_OFF_MS = 500;
const MAX_BACK_OFF_MS = 5 * 60_000;
const MAX_JITTER = 0.25;

export function backOffMs(failures: number): number {
  return Math.min(MAX_BACK_OFF_MS, FIRST_BACK_OFF_MS * 2 ** (failures - 1));
}

/** With `jitterSeed`, which should differ from caller to caller, the wait is up to a quarter longer. */
export function afterFailure(
  trouble: RetryState | undefined,
  error: unknown,
  now: number,
  jitterSeed?: string,
): RetryState {
  const failures = (trouble?.failures ?? 0) + 1;
  const askedMs = 1000 * Number((error as { extra?: { retryAfter?: number } } | undefined)?.extra?.retryAfter ?? 0);
  const waitMs = Math.max(backOffMs(failures), Math.min(askedMs || 0, MAX_BACK_OFF_MS));
  const jitter = jitterSeed === undefined ? 0 : (MAX_JITTER * hashText(jitterSeed, failures)) / 2 ** 32;
  const retryAt = now + Math.round(waitMs * (1 + jitter));
  return { failures, since: trouble?.since ?? now, retryAt, error: messageOf(error) };
}

/** The retry time after a failure; otherwise the watchdog's deadline. */
export function nextAttemptAt(trouble: RetryState | undefined, now: number, watchdogMs = WATCHDOG_MS): number {
  return trouble && trouble.retryAt > now ? trouble.retryAt : now + watchdogMs;
}

export interface Task {
  /** The least time from one start to the next, unless someone is waiting. */
  paceMs: number | (() => number);
  isDue(): boolean;
  /** Does one step, and records how it went. */
  work(): Promise<void>;
}

/** An object's outgoing work of one kind: one call at a time, so that what piles up meanwhile goes together. */
export class BackgroundTask {
  readonly #host: Host;
  readonly #task: Task;
  #running: Promise<void> | undefined;
  #pausing = false;
  #startedAt = Number.NEGATIVE_INFINITY;

  constructor(host: Host, task: Task) {
    this.#host = host;
    this.#task = task;
  }

  /** Starts it in the background if it is due. */
  startIfDue(): void {
    if (this.#running || this.#pausing || !this.#task.isDue()) return;
    const paceMs = typeof this.#task.paceMs === "number" ? this.#task.paceMs : this.#task.paceMs();
    const pauseMs = Math.min(paceMs, this.#startedAt + paceMs - this.#host.now());
    // A failure is in the task's own record, and the alarm tries again.
    this.#host.background((pauseMs > 0 ? this.#runAfter(pauseMs) : this.run()).catch(() => {}));
  }

  /** Joins the step that is under way, or starts one now. */
  run(): Promise<void> {
    this.#running ??= this.#step();
    return this.#running;
  }

  async #step(): Promise<void> {
    this.#startedAt = this.#host.now();
    try {
      // Lets `run` note the promise before the task's transactions call `startIfDue`.
      await undefined;
      await this.#task.work();
    } finally {
      this.#running = undefined;
    }
    this.startIfDue();
  }

  async #runAfter(pauseMs: number): Promise<void> {
    this.#pausing = true;
    await this.#host.sleep(pauseMs);
    this.#pausing = false;
    if (this.#task.isDue()) await this.run();
  }
}
