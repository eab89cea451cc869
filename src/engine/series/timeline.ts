import type { Neighbours, Reading } from "../../aggregates/series/summary.ts";
import { NEVER, START_OF_TIME } from "../../time/clock.ts";
import type { CellStore } from "../cell-store.ts";
import { HeldEvents } from "../held-events.ts";
import type { SortedRoot } from "../sorted-map.ts";

export type PackedTimeline = [recent: SortedRoot, latest?: Reading, carried?: SortedRoot];

/** Where the windows that have not expired begin. */
export interface WindowStarts {
  readonly earliest: number;
  /** The last at or before `time`. */
  latestBy(time: number): number;
}

/** What a key keeps of one series' readings. */
export class Timeline implements Neighbours {
  /** Every reading that another may still come before. */
  readonly #recent: HeldEvents<unknown>;
  /** The last that was released from those. Nothing can be placed before it any more. */
  #latest: Reading | undefined;
  /** Of earlier ones, each that is the last before an open window. */
  readonly #carried: HeldEvents<unknown>;

  constructor(state: CellStore, [recent, latest, carried]: PackedTimeline = [[]]) {
    this.#recent = new HeldEvents(state, "keepLast", recent);
    this.#latest = latest;
    this.#carried = new HeldEvents(state, "keepLast", carried);
  }

  pack(): PackedTimeline {
    if (!this.#latest) return [this.#recent.root];
    return [this.#recent.root, this.#latest, this.#carried.root];
  }

  get isEmpty(): boolean {
    return !this.#latest && this.#recent.isEmpty;
  }

  get releasedThrough(): number {
    return this.#latest?.[0] ?? START_OF_TIME;
  }

  get nextToRelease(): number {
    return this.#recent.dueAt;
  }

  /** A few readings can wait for the key's next event, which spares a timer for each. Many must not. */
  get mustReleaseAt(): number {
    return this.#recent.isPaged ? this.#recent.dueAt : NEVER;
  }

  before(time: number): Reading | undefined {
    return this.#recent.last(time) ?? (this.releasedThrough < time ? this.#latest : this.#carried.last(time));
  }

  from(time: number): Reading | undefined {
    return this.#recent.first(time);
  }

  add([time, value]: Reading): void {
    this.#recent.hold(time, value);
  }

  /** Lets go of up to `limit` readings that are no later than `through`, and returns how many. */
  release(through: number, starts: WindowStarts, limit: number): number {
    let released = 0;
    for (; released < limit; released++) {
      const reading = this.#recent.release(through);
      if (!reading) break;
      const previous = this.#latest;
      if (previous && previous[0] < starts.latestBy(reading[0])) this.#carried.hold(previous[0], previous[1]);
      this.#latest = reading;
    }
    const needed = this.#carried.isEmpty ? undefined : this.before(starts.earliest);
    while (needed && released < limit && this.#carried.release(needed[0] - 1)) released++;
    return released;
  }

  clear(): void {
    this.#recent.clear();
    this.#carried.clear();
    this.#latest = undefined;
  }
}
