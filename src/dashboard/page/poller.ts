import { callsMade } from "./api.ts";

/** The object requests that an open page may cause. A day of them is under a third of the free plan's. */
const CALLS_PER_SECOND = 0.35;
const MIN_PAUSE_MS = 5000;
const LIVE = { pauseMs: 1000, msPerCall: 100 };

export type Pace = "thrifty" | "live" | "paused";

export interface Polled {
  /** `nextInMs` is about when the next poll will come. */
  poll(nextInMs: number): Promise<void>;
  /** Called after each poll, with its error if it failed. */
  report(error?: unknown): void;
}

/** Polls while the tab is visible. The more calls a poll took, the longer the next one waits. */
export class Poller {
  readonly #polled: Polled;
  #pace: Pace;
  #isStopped = false;
  #isAsked = false;
  /** What the last poll took. Before the first, a guess. */
  #calls = 10;
  #polledAt = Number.NEGATIVE_INFINITY;
  #wake = () => {};

  constructor(polled: Polled, pace: Pace) {
    this.#polled = polled;
    this.#pace = pace;
    void this.#run();
  }

  get pauseMs(): number {
    if (this.#pace === "live") return Math.max(LIVE.pauseMs, this.#calls * LIVE.msPerCall);
    return Math.max(MIN_PAUSE_MS, (1000 * this.#calls) / CALLS_PER_SECOND);
  }

  set pace(pace: Pace) {
    this.#pace = pace;
    this.#wake();
  }

  /** Polls now, or straight after the poll under way. It is for what the viewer does, and outside the budget. */
  refresh(): void {
    this.#isAsked = true;
    this.#wake();
  }

  /** Polls if one came due while the tab was hidden. */
  wake(): void {
    this.#wake();
  }

  stop(): void {
    this.#isStopped = true;
    this.#wake();
  }

  async #run(): Promise<void> {
    while (!this.#isStopped) {
      const isWatching = this.#pace !== "paused" && !document.hidden;
      const waitMs = this.#polledAt + this.pauseMs - performance.now();
      if (isWatching && (this.#isAsked || waitMs <= 0)) await this.#pollOnce();
      else await this.#sleep(isWatching ? waitMs : undefined);
    }
  }

  async #pollOnce(): Promise<void> {
    const before = callsMade();
    this.#isAsked = false;
    const error = await this.#polled.poll(this.pauseMs).catch((error: unknown) => error);
    [this.#calls, this.#polledAt] = [callsMade() - before, performance.now()];
    if (!this.#isStopped) this.#polled.report(error);
  }

  async #sleep(ms: number | undefined): Promise<void> {
    let timer: number | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (ms !== undefined) timer = setTimeout(resolve, ms);
    });
    clearTimeout(timer);
  }
}
