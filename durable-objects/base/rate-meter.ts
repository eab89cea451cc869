const SPAN_MS = 10_000;

/** How often something happens, over the last full ten seconds. It is in memory only. */
export class RateMeter {
  #span = 0;
  #count = 0;
  #before = 0;

  add(count: number, now: number): void {
    this.#moveTo(now);
    this.#count += count;
  }

  perSecond(now: number): number {
    this.#moveTo(now);
    return (1000 * this.#before) / SPAN_MS;
  }

  #moveTo(now: number): void {
    const span = Math.floor(now / SPAN_MS);
    if (span <= this.#span) return;
    this.#before = span === this.#span + 1 ? this.#count : 0;
    this.#span = span;
    this.#count = 0;
  }
}
