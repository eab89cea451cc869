import type { CellStore } from "../engine/cell-store.ts";
import { HeldEvents } from "../engine/held-events.ts";
import type { PackedTimeline } from "../engine/stored-series.ts";
import { NEVER, START_OF_TIME } from "../time/clock.ts";
import {
  countBefore,
  insert,
  lengthOf,
  type ReadingList,
  readingAt,
  setReleased,
  takeFirst,
  timeAt,
} from "./reading-list.ts";
import type { Neighbours, Reading } from "./summary.ts";

/** Where the windows that have not expired begin. */
export interface WindowStarts {
  readonly earliest: number;
  /** The last at or before `time`. */
  latestBy(time: number): number;
}

/** Every batch of the key rewrites the list, so it is bounded, and takes no long text. */
const MAX_LISTED = 128;
/** Within a visit it may be longer, since a window that closes in the same visit releases most of it. */
const MAX_UNSAVED = 512;
const MAX_LISTED_CHARS = 32;
const NO_SLOT = 0;
const EMPTY: ReadingList = [START_OF_TIME, []];

/**
 * What a key keeps of one series' readings. From the oldest to the newest:
 *
 * - of those that were released, each that is the last before an open window;
 * - the last that was released, before which nothing can be placed any more;
 * - those that another may still come before. The newest of them are listed, and the rest are held.
 */
export class Timeline implements Neighbours {
  readonly #state: CellStore;
  /** The list has a cell of its own, so that most batches leave the key's head as it is. */
  #slot: number;
  /** Each is absent while it would be empty. */
  #carried: HeldEvents<unknown> | undefined;
  #held: HeldEvents<unknown> | undefined;
  /** The earliest start for which `#carried` was last pruned, which spares a search for each batch. */
  #droppedFor = START_OF_TIME;
  #mayBeLong = false;

  constructor(state: CellStore, [slot, carried, held]: PackedTimeline = [NO_SLOT]) {
    this.#state = state;
    this.#slot = slot;
    if (carried?.length) this.#carried = new HeldEvents(state, "keepLast", carried);
    if (held) this.#held = new HeldEvents(state, "keepLast", held);
  }

  pack(): PackedTimeline {
    if (this.#mayBeLong && lengthOf(this.#list) > MAX_LISTED) this.#shorten(this.#changeList());
    this.#mayBeLong = false;
    if (this.#held) return [this.#slot, this.#carried?.root ?? [], this.#held.root];
    return this.#carried ? [this.#slot, this.#carried.root] : [this.#slot];
  }

  get isEmpty(): boolean {
    return this.#slot === NO_SLOT;
  }

  get releasedThrough(): number {
    const list = this.#list;
    return list.length > 2 ? list[0] : START_OF_TIME;
  }

  get nextToRelease(): number {
    if (this.#held) return this.#held.dueAt;
    const list = this.#list;
    return lengthOf(list) > 0 ? timeAt(list, 0) : NEVER;
  }

  /** Listed readings can wait for the key's next event, which spares a timer for each. Held ones may be many. */
  get mustReleaseAt(): number {
    return this.#held ? this.#held.dueAt : NEVER;
  }

  before(time: number): Reading | undefined {
    const list = this.#list;
    const count = countBefore(list, time);
    if (count > 0) return readingAt(list, count - 1);
    const held = this.#held?.last(time);
    return held ?? (list.length > 2 && list[0] < time ? [list[0], list[2]] : this.#carried?.last(time));
  }

  from(time: number): Reading | undefined {
    const list = this.#list;
    const index = countBefore(list, time);
    const held = index === 0 ? this.#held?.first(time) : undefined;
    return held ?? (index < lengthOf(list) ? readingAt(list, index) : undefined);
  }

  /** It replaces a reading of the same time. */
  add(time: number, value: unknown): void {
    if (this.isEmpty) this.#slot = this.#state.add([time, []]);
    const list = this.#changeList();
    const index = countBefore(list, time);
    if (index === 0 && this.#held?.first(time)) {
      this.#held.hold(time, value);
      return;
    }
    insert(list, index, time, value);
    if (typeof value === "string" && value.length > MAX_LISTED_CHARS) this.#holdFirst(list, index + 1);
    else if (lengthOf(list) > MAX_UNSAVED) this.#shorten(list);
    if (lengthOf(list) <= MAX_LISTED) return;
    this.#mayBeLong = true;
    this.#state.headChanged = true;
  }

  /** Lets go of up to `limit` readings that are no later than `through`, and returns how many. */
  release(through: number, starts: WindowStarts, limit: number): number {
    const released = this.nextToRelease <= through ? this.#releaseWaiting(through, starts, limit) : 0;
    return released + this.#dropCarried(starts.earliest, limit - released);
  }

  clear(): void {
    if (!this.isEmpty) this.#state.delete(this.#slot);
    this.#carried?.clear();
    this.#held?.clear();
    [this.#slot, this.#carried, this.#held] = [NO_SLOT, undefined, undefined];
  }

  get #list(): ReadingList {
    return this.isEmpty ? EMPTY : this.#state.get(this.#slot);
  }

  #changeList(): ReadingList {
    return this.#state.change(this.#slot).value as ReadingList;
  }

  #shorten(list: ReadingList): void {
    this.#holdFirst(list, lengthOf(list) - MAX_LISTED / 2);
  }

  #holdFirst(list: ReadingList, count: number): void {
    this.#held ??= new HeldEvents(this.#state, "keepLast");
    takeFirst(list, count, (time, value) => this.#held!.hold(time, value));
  }

  #releaseWaiting(through: number, starts: WindowStarts, limit: number): number {
    const list = this.#changeList();
    const lastStart = starts.latestBy(through);
    let lastTime = list[0];
    let lastValue = list[2];
    let released = 0;
    const take = (time: number, value: unknown) => {
      if (lastTime < lastStart && lastValue !== undefined && lastTime < starts.latestBy(time)) {
        this.#carried ??= new HeldEvents(this.#state, "keepLast");
        this.#carried.hold(lastTime, lastValue);
      }
      lastTime = time;
      lastValue = value;
      released++;
    };
    while (this.#held && released < limit && this.#held.dueAt <= through) {
      take(...this.#held.release(through)!);
      if (this.#held.isEmpty) this.#held = undefined;
    }
    if (!this.#held) takeFirst(list, Math.min(limit - released, countBefore(list, through + 1)), take);
    if (released > 0) setReleased(list, lastTime, lastValue);
    return released;
  }

  /** Drops up to `limit` of those that no window from `earliestStart` on carries in, and returns how many. */
  #dropCarried(earliestStart: number, limit: number): number {
    const carried = this.#carried;
    if (!carried || earliestStart === this.#droppedFor) return 0;
    const needed = this.before(earliestStart);
    let dropped = 0;
    while (needed && dropped < limit && carried.release(needed[0] - 1)) dropped++;
    if (carried.isEmpty) this.#carried = undefined;
    if (dropped < limit && earliestStart !== NEVER) this.#droppedFor = earliestStart;
    return dropped;
  }
}
