import { partitionPoint } from "../../../src/support/sorted.ts";
import type { Blobs } from "./blobs.ts";
import type { Entry, Range } from "./entries.ts";
import { entriesIn, firstKeyOf, lineOf, offsetOf } from "./page.ts";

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

/** Sorted entries in pages, with a directory of each page's first key. */
export class Segment {
  readonly #blobs: Blobs;
  readonly #memo: SegmentMemo;

  constructor(blobs: Blobs, memo: SegmentMemo) {
    this.#blobs = blobs;
    this.#memo = memo;
  }

  *scan(range: Range): Generator<Entry, undefined> {
    const directory = this.#directory;
    const [first, end] = [Math.max(0, this.#pagesBefore(range.from) - 1), this.#pagesBefore(range.to)];
    for (let step = 0; first + step < end; step++) {
      const [, row] = directory[range.descending ? end - 1 - step : first + step]!;
      yield* entriesIn(this.#blobs.cached(row, String), range);
    }
  }

  /** Its lines from a key on, a page at a time. It leaves the cache to queries. */
  *pagesFrom(key: string): Generator<string> {
    for (const [, row] of this.#directory.slice(Math.max(0, this.#pagesBefore(key) - 1))) {
      const page = this.#blobs.read(row);
      yield page.slice(offsetOf(page, key));
    }
  }

  get lastKey(): string | undefined {
    const listing = this.#directory.at(-1);
    const page = listing && this.#blobs.read(listing[1]);
    return page && firstKeyOf(page.slice(page.lastIndexOf("\n", page.length - 2) + 1));
  }

  /** Adds pages after the last, until `maxBytes` are written. Returns whether it took them all. */
  extend(pages: Iterable<string>, newRow: () => number, maxBytes = Number.POSITIVE_INFINITY): boolean {
    const directory = [...this.#directory];
    const stopAt = this.#memo.bytes + maxBytes;
    for (const page of pages) {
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
      const lines = kept.map(({ key, value }) => lineOf(key, value));
      if (lines.length > 0) directory.push(this.#writePage(row, lines.join("")));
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

  #pagesBefore(key: string): number {
    const directory = this.#directory;
    return partitionPoint(directory.length, (index) => directory[index]![0] < key);
  }

  #writeDirectory(directory: readonly Listing[]): void {
    this.#blobs.write(this.#memo.id, JSON.stringify(directory));
  }

  #writePage(row: number, page: string): Listing {
    const bytes = this.#blobs.write(row, page);
    this.#memo.bytes += bytes;
    return [firstKeyOf(page), row, bytes];
  }
}
