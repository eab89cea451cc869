import { partitionPoint } from "../../../src/support/sorted.ts";
import type { Blobs } from "./blobs.ts";
import type { Entry, Range } from "./entries.ts";
import { entriesIn, pageOf } from "./page.ts";

export interface SegmentMemo {
  /** The row of its directory. A later segment has a higher one. */
  id: number;
  /** How many merges its entries have been through. */
  tier: number;
  bytes: number;
  /** By the wall clock: when its oldest and newest entries came. */
  oldestAt: number;
  newestAt: number;
}

type Listing = [firstKey: string, row: number, bytes: number];

const PAGE_CHARS = 128 * 1024;

/** Sorted entries in pages, with a directory of each page's first key. */
export class Segment {
  readonly #blobs: Blobs;
  readonly #memo: SegmentMemo;

  constructor(blobs: Blobs, memo: SegmentMemo) {
    this.#blobs = blobs;
    this.#memo = memo;
  }

  /** A scan that is `once` leaves the cache to others. */
  *scan(range: Range, once = false): Generator<Entry, undefined> {
    const directory = this.#directory;
    const pagesBefore = (key: string) => partitionPoint(directory.length, (index) => directory[index]![0] < key);
    const [first, end] = [Math.max(0, pagesBefore(range.from) - 1), pagesBefore(range.to)];
    for (let step = 0; first + step < end; step++) {
      const [, row] = directory[range.descending ? end - 1 - step : first + step]!;
      yield* entriesIn(once ? this.#blobs.read(row) : this.#blobs.cached(row, String), range);
    }
  }

  /** Adds entries after the last, in whole pages, until `maxBytes` are written. Returns whether it took them all. */
  extend(entries: Iterable<Entry>, newRow: () => number, maxBytes = Number.POSITIVE_INFINITY): boolean {
    const directory = [...this.#directory];
    const stopAt = this.#memo.bytes + maxBytes;
    for (const page of inPages(entries)) {
      directory.push(this.#writePage(newRow(), page));
      if (this.#memo.bytes >= stopAt) break;
    }
    this.#writeDirectory(directory);
    return this.#memo.bytes < stopAt;
  }

  /**
   * Rewrites the pages from row `from` on without the entries that `isErased` picks, for about `maxBytes` of them.
   * Only pages that hold `hint` can have one. Returns the row to go on from, unless it reached the end.
   */
  erase(hint: string, isErased: (entry: Entry) => boolean, from: number, maxBytes: number): number | undefined {
    const directory: Listing[] = [];
    let next: number | undefined;
    let [searched, hasChanged] = [0, false];
    for (const listing of this.#directory) {
      const [, row, bytes] = listing;
      if (searched >= maxBytes) next ??= row;
      const page = row >= from && next === undefined ? this.#blobs.read(row) : "";
      searched += page.length;
      const entries = page.includes(hint) ? [...entriesIn(page)] : [];
      const kept = entries.filter((entry) => !isErased(entry));
      if (kept.length === entries.length) {
        directory.push(listing);
        continue;
      }
      hasChanged = true;
      this.#blobs.remove(row);
      this.#memo.bytes -= bytes;
      if (kept.length > 0) directory.push(this.#writePage(row, kept));
    }
    if (hasChanged) this.#writeDirectory(directory);
    return next;
  }

  remove(): void {
    for (const [, row] of this.#directory) this.#blobs.remove(row);
    this.#blobs.remove(this.#memo.id);
  }

  get #directory(): readonly Listing[] {
    return this.#memo.bytes === 0 ? [] : this.#blobs.cached<Listing[]>(this.#memo.id, JSON.parse);
  }

  #writeDirectory(directory: readonly Listing[]): void {
    this.#blobs.write(this.#memo.id, JSON.stringify(directory));
  }

  #writePage(row: number, entries: readonly Entry[]): Listing {
    const bytes = this.#blobs.write(row, pageOf(entries));
    this.#memo.bytes += bytes;
    return [entries[0]!.key, row, bytes];
  }
}

function* inPages(entries: Iterable<Entry>): Generator<Entry[]> {
  let page: Entry[] = [];
  let chars = 0;
  for (const entry of entries) {
    page.push(entry);
    chars += entry.key.length + entry.value.length;
    if (chars < PAGE_CHARS) continue;
    yield page;
    [page, chars] = [[], 0];
  }
  if (page.length > 0) yield page;
}
