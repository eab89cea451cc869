import { setImmediate as settleMicrotasks } from "node:timers/promises";
import { insertSorted } from "../support/sorted.ts";

/** A clock that jumps from task to task. Tasks run one at a time, each with all the promises that it resolves. */
export class Scheduler {
  now: number;
  readonly #times: number[] = [];
  readonly #tasks = new Map<number, (() => void)[]>();

  constructor(now: number) {
    this.now = now;
  }

  after(delayMs: number, task: () => void): void {
    const time = this.now + Math.max(0, Math.ceil(delayMs));
    if (this.#tasks.get(time)?.push(task)) return;
    this.#tasks.set(time, [task]);
    insertSorted(this.#times, time);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** Runs tasks up to `time`, or until `stops` says so. */
  async runUntil(time: number, stops = () => false): Promise<void> {
    await settleMicrotasks();
    while (this.#times.length > 0 && this.#times[0]! <= time) {
      if (stops()) return;
      this.now = this.#times[0]!;
      const tasks = this.#tasks.get(this.now)!;
      const task = tasks.shift()!;
      if (tasks.length === 0) this.#tasks.delete(this.#times.shift()!);
      task();
      await settleMicrotasks();
    }
    if (!stops()) this.now = time;
  }
}
