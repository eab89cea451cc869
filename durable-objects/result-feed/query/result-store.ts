import type { Plan } from "../../../src/pipeline/plan.ts";
import type { StoreUse } from "../../../src/protocol/feed-api.ts";
import { Spare } from "../../../src/support/spare.ts";
import { NEVER } from "../../../src/time/clock.ts";
import { endOf, type StreamLog, type StreamMemo } from "../../base/stream-log.ts";
import type { Blobs } from "../sorted/blobs.ts";
import { type Layer, merged } from "../sorted/entries.ts";
import { layerOf } from "../sorted/page.ts";
import {
  type ErasePosition,
  emptySortedMemo,
  SEGMENT_SHARE,
  type SortedMemo,
  SortedStore,
} from "../sorted/sorted-store.ts";
import { Changes } from "./changes.ts";
import { isAbout, keyCode, resolve } from "./index-keys.ts";

export interface StoreMemo extends SortedMemo {
  /** The results that only their stream has so far: the first one's position, their size, and when it came. */
  pending: { from: number; size: number; since: number | null };
}

/** For a feed that has no store yet, which takes in whatever its stream still holds. */
export function storeMemoFor(results: StreamMemo | undefined): StoreMemo {
  const pending = { from: results?.first ?? 0, size: results?.bytes ?? 0, since: results?.oldestAt ?? null };
  return { ...emptySortedMemo(), pending };
}

/** Results wait in their stream until there are this many to write, and a write takes about a slice at most. */
const WRITE_SIZE = 256 * 1024;
const SLICE_SIZE = 2 * 1024 * 1024;

/**
 * Each window as it stands. It follows the `results` stream as a reader does, so a result costs no row here until
 * many are written together. A query indexes the pending ones in memory.
 */
export class ResultStore {
  readonly #memo: StoreMemo;
  readonly #plan: Plan;
  readonly #results: () => StreamLog;
  readonly #sorted: SortedStore;
  readonly #spare = new Spare();
  /** Kept from one query to the next, until anything changes. */
  #view: Layer | undefined;

  constructor(memo: StoreMemo, plan: Plan, blobs: Blobs, results: () => StreamLog) {
    this.#memo = memo;
    this.#plan = plan;
    this.#results = results;
    this.#sorted = new SortedStore(memo, blobs, plan.queryRetention, resolve);
  }

  /** The stream must keep its items from here on. */
  get needsFrom(): number {
    return this.#memo.pending.from;
  }

  /** Whether more is pending than a query may index. */
  get isBehind(): boolean {
    return this.#memo.pending.size > SLICE_SIZE;
  }

  get use(): StoreUse | undefined {
    return this.#sorted.use;
  }

  noteAppended(size: number, now: number): void {
    const { pending } = this.#memo;
    pending.size += size;
    pending.since ??= now;
    this.#view = undefined;
  }

  /** Every result, with `open` windows on top. */
  view(open: readonly string[]): Layer {
    this.#view ??= this.#withChanges(this.#sorted.layer, this.#readPending(Number.POSITIVE_INFINITY).changes);
    const changes = new Changes(this.#plan);
    for (const [index, json] of open.entries()) changes.add(json, this.#results().memo.next + index);
    return this.#withChanges(this.#view, changes);
  }

  /** Writes a slice of the pending results if there are enough, or if the stream wants to drop them. Then it trims. */
  update(now: number): void {
    const { size, since } = this.#memo.pending;
    const { ageMs, bytes } = this.#plan.retention;
    const isUrgent = size >= Math.min(WRITE_SIZE, bytes / 2) || (since ?? NEVER) + ageMs <= now;
    if (isUrgent || this.#writesAt <= now) this.#writePending();
    this.#sorted.trim(now);
    this.#view = undefined;
  }

  /** When `update` next has work that no append or trim of the stream would start. */
  updatesAt(now: number): number {
    return this.isBehind ? now : Math.min(this.#writesAt, this.#sorted.expiresAt);
  }

  /** One slice of erasing a key, which the stream must have lost already. Returns where to go on, if not at the end. */
  erase(key: string, from: ErasePosition, maxBytes: number): ErasePosition | undefined {
    const code = keyCode(key);
    this.#view = undefined;
    return this.#sorted.erase(code, (entry) => isAbout(entry.key, code), from, maxBytes);
  }

  get #writesAt(): number {
    return (this.#memo.pending.since ?? NEVER) + Math.floor(this.#plan.queryRetention.ageMs * SEGMENT_SHARE);
  }

  #writePending(): void {
    const { pending } = this.#memo;
    this.#spare.renew(() => new Changes(this.#plan));
    const { changes, end, size, newestAt } = this.#readPending(SLICE_SIZE);
    this.#sorted.write(changes.over(this.#sorted.layer), pending.since!, newestAt);
    this.#memo.pending =
      end < this.#results().memo.next
        ? { from: end, size: Math.max(pending.size - size, WRITE_SIZE), since: newestAt }
        : { from: end, size: 0, since: null };
  }

  #readPending(maxSize: number) {
    const { from } = this.#memo.pending;
    const read = { changes: new Changes(this.#plan), end: from, size: 0, newestAt: 0 };
    for (const chunk of this.#results().chunksFrom(from, maxSize)) {
      for (const [index, json] of chunk.lines.entries()) {
        if (json !== "" && chunk.first + index >= from) read.changes.add(json, chunk.first + index);
      }
      Object.assign(read, { end: endOf(chunk), size: read.size + chunk.size, newestAt: chunk.appendedAt });
    }
    return read;
  }

  #withChanges(below: Layer, changes: Changes): Layer {
    return merged([below, layerOf(changes.over(below))], resolve);
  }
}
