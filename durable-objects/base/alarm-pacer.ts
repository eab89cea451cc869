const FREE_ALARMS_PER_SECOND = 25;
const SPACING_MS = 20;

/** Many sources, senders or keys each have their own due time, so a busy object lets one alarm serve several. */
export class AlarmPacer {
  readonly #spacingMs: number;
  #secondBeganAt = Number.NEGATIVE_INFINITY;
  #lastAt = Number.NEGATIVE_INFINITY;
  #alarms = 0;

  constructor(isMetered: boolean) {
    this.#spacingMs = isMetered ? SPACING_MS : 0;
  }

  noteAlarm(now: number): void {
    if (now >= this.#secondBeganAt + 1000) [this.#secondBeganAt, this.#alarms] = [now, 0];
    if (now > this.#lastAt) this.#alarms++;
    this.#lastAt = now;
  }

  /** The time to set the alarm for. Work that the last alarm left undone is not delayed. */
  pace(dueAt: number): number {
    const waits = this.#alarms >= FREE_ALARMS_PER_SECOND && dueAt > this.#lastAt;
    return waits ? Math.max(dueAt, this.#lastAt + this.#spacingMs) : dueAt;
  }
}
