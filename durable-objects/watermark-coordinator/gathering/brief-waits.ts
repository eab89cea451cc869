/** Senders that are near and were answered together are all back within this time. */
export const BRIEF_WAIT_MS = 2;
const MOST_SKIPPED = 30;

/** Judges whether a group should stay open for a moment. Each wait in vain puts the next off for twice as many groups. */
export class BriefWaits {
  #inVain = 0;
  #toSkip = 0;

  /** Ask once for each group. */
  isWorthTrying(): boolean {
    return this.#toSkip-- <= 0;
  }

  /** Each share that joined could spare a call and a commit. One alone is no more than chance brings. */
  note(sharesJoined: number): void {
    this.#inVain = sharesJoined > 1 ? 0 : this.#inVain + 1;
    this.#toSkip = Math.min(MOST_SKIPPED, 2 ** this.#inVain - 2);
  }
}
