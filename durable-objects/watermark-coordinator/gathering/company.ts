/** So many senders that each wait for their answer are a few, and gain nothing from waiting for one another. */
export const FEW = 4;
const ARRIVALS_KEPT = 32;
/** A sender that is back this soon after its answer is working through a backlog. */
const STRAIGHT_BACK_MS = 200;
/** Among independent senders, a silence of this many mean gaps all but never happens. */
const SILENT_GAPS = 10;
const LEAST_SILENCE_MS = 10;
/** After waits that bought nothing, the next is put off for up to this many times as long as the last took. */
const MOST_REST = 100;
/** A wait that silences a few nameless senders counts as so many, since it all but proves that they wait for answers. */
const LOOP_WEIGHT = 6;

/**
 * Judges whether waiting will bring a batch company. Senders that wait for each answer bring none, and those with no
 * name look like a crowd until a wait has been tried.
 */
export class Company {
  readonly #maxWaitMs: number;
  readonly #arrivals: { at: number; sender: string | undefined }[] = [];
  #answered = { at: Number.NEGATIVE_INFINITY, senders: new Set<string | undefined>() };
  #vainWaits = 0;
  #restsUntil = Number.NEGATIVE_INFINITY;

  constructor(maxWaitMs: number) {
    this.#maxWaitMs = maxWaitMs;
  }

  noteArrival(sender: string | undefined, now: number): void {
    if (this.#arrivals.push({ at: now, sender }) > ARRIVALS_KEPT) this.#arrivals.shift();
  }

  noteAnswers(senders: (string | undefined)[], now: number): void {
    this.#answered = { at: now, senders: new Set(senders) };
  }

  /** A wait was in vain if it gathered only a few, or if it silenced the senders. */
  noteWait(waitedMs: number, batches: number, endedInSilence: boolean, now: number): void {
    const isLoop = endedInSilence && batches <= FEW && this.#arrivals.at(-1)?.sender === undefined;
    this.#vainWaits = batches > FEW && !endedInSilence ? 0 : this.#vainWaits + (isLoop ? LOOP_WEIGHT : 1);
    if (this.#vainWaits > 1) this.#restsUntil = now + waitedMs * Math.min(MOST_REST, 3 ** (this.#vainWaits - 2));
  }

  isStraightBack(sender: string | undefined, now: number): boolean {
    return sender !== undefined && now - this.#answered.at < STRAIGHT_BACK_MS && this.#answered.senders.has(sender);
  }

  isExpected(now: number): boolean {
    const lately = this.#lately(now);
    const senders = new Set(lately.map((arrival) => arrival.sender ?? arrival));
    return now >= this.#restsUntil && senders.size > FEW;
  }

  /** How long a wait goes on with no arrival. */
  silenceMs(now: number): number {
    const lately = this.#lately(now);
    const meanGapMs = (now - (lately[0]?.at ?? now)) / Math.max(1, lately.length - 1);
    return Math.max(LEAST_SILENCE_MS, SILENT_GAPS * meanGapMs);
  }

  /** Back as far as would bring about two batches in each wait. */
  #lately(now: number) {
    return this.#arrivals.filter(({ at }) => at > now - 2 * this.#maxWaitMs);
  }
}
