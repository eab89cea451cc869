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

  /** A wait is in vain unless the batches that joined brought two shares or more, since one often comes by chance. */
  note(sharesJoined: number): void {
    this.#inVain = sharesJoined > 1 ? 0 : this.#inVain + 1;
    this.#toSkip = Math.min(MOST_SKIPPED, 2 ** this.#inVain - 2);
  }
}
