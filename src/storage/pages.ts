import { partitionPoint } from "../support/sorted.ts";
import type { Budget, Resident } from "./cache.ts";
import { type Disk, DiskFailure } from "./disk.ts";
import { type Expiry, shrunkTo, unexpired } from "./expiry.ts";
import { type Entry, type Piece, positionOf, Run } from "./run.ts";

/** A page splits into pieces of this size once it is half as large again. */
const PAGE_BYTES = 64 * 1024;
const SPLIT_BYTES = 1.5 * PAGE_BYTES;
/** A page that has shrunk below this joins the next. */
const JOIN_BYTES = PAGE_BYTES / 4;
/** Below this a page is one row, even at three bytes a character. */
const LARGE_BYTES = 8 * PAGE_BYTES;
/** How many unchanged pages a checkpoint rewrites for their expired entries. Each costs a row. */
const SWEPT_PAGES = 4;
/** Text lies in the heap, unlike the columns, and leaves room there for a slice of work by filling half the cache at most. */
const TEXT_WEIGHT = 2;

/** How a page is listed in a checkpoint. A null bound is infinity. */
export type PageListing = [row: number, from: number, ...bounds: (number | null)[]];

/** The entries from one position up to the next page's, in one blob. */
export class Page implements Resident {
  readonly row: number;
  readonly from: number;
  /** For each order, a time that no entry here precedes. */
  readonly bounds: number[];
  run: Run | undefined;
  chargedBytes = 0;

  constructor(row: number, from: number, bounds: number[]) {
    this.row = row;
    this.from = from;
    this.bounds = bounds;
  }

  evict(): void {
    this.run = undefined;
  }
}

export interface PageHome {
  disk: Disk;
  space: number;
  budget: Budget;
  orders: number;
}

/** The settled part of a table: sorted pages on disk, and the directory that finds them. */
export class Pages {
  readonly #home: PageHome;
  #pages: Page[];
  #nextRow: number;

  constructor(home: PageHome, listings: readonly PageListing[]) {
    this.#home = home;
    const boundOf = (listed: number | null) => listed ?? Infinity;
    this.#pages = listings.map(([row, from, ...bounds]) => new Page(row, from, bounds.map(boundOf)));
    this.#nextRow = listings.reduce((next, [row]) => Math.max(next, row + 1), 0);
  }

  get all(): readonly Page[] {
    return this.#pages;
  }

  list(): PageListing[] {
    const listed = (bound: number) => (bound === Infinity ? null : bound);
    return this.#pages.map(({ row, from, bounds }) => [row, from, ...bounds.map(listed)]);
  }

  /** The first page also takes every position before its own. */
  indexOf(position: number): number {
    return Math.max(0, partitionPoint(this.#pages.length, (index) => this.#pages[index]!.from <= position) - 1);
  }

  get(key: string, slot: number, hash: number): string | undefined {
    if (this.#pages.length === 0) return undefined;
    const position = positionOf(hash, slot);
    const run = this.open(this.#pages[this.indexOf(position)]!);
    const index = run.find(key, slot, position);
    return index < 0 ? undefined : run.textAt(index);
  }

  open(page: Page): Run {
    if (page.run) return page.run;
    const bytes = this.#home.disk.read(this.#home.space, page.row);
    if (!bytes) throw new DiskFailure(`page ${page.row} is missing from storage`);
    return this.#keep(page, Run.fromBytes(bytes), bytes);
  }

  /** Roughly: pages are kept near one size. */
  get bytes(): number {
    return this.#pages.length * PAGE_BYTES;
  }

  clear(): void {
    for (const page of this.#pages) this.#forget(page);
    if (this.#pages.length > 0) this.#home.disk.remove(this.#home.space, 0, this.#nextRow);
    this.#pages = [];
  }

  /** Rewrites the pages that `changes` fall in. With `expiry`, it drops what has expired from those and a few more. */
  absorb(changes: Entry[], expiry?: Expiry): void {
    const position = (entry: Entry) => positionOf(entry.hash, entry.slot);
    changes.sort((a, b) => a.hash - b.hash || position(a) - position(b));
    const old: (Page | undefined)[] = this.#pages.length > 0 ? this.#pages : [undefined];
    const swept = expiry ? this.#longestExpired(expiry) : [];
    let taken = 0;
    let small: { page: Page | undefined; run: Run; wasLarge: boolean } | undefined;
    this.#pages = old.flatMap((own, index) => {
      const from = taken;
      const limit = old[index + 1]?.from ?? Infinity;
      while (taken < changes.length && position(changes[taken]!) < limit) taken++;
      if (taken === from && !small && !swept.includes(own!)) return own ?? [];
      const before = own ? this.open(own) : new Run(0, this.#home.orders);
      const pieces = merge(before, changes.slice(from, taken));
      if (small) {
        pieces.unshift({ run: small.run, from: 0, to: small.run.count });
        this.#remove(own!);
      }
      const page = small ? small.page : own;
      const wasLarge = small ? small.wasLarge : before.bytes > LARGE_BYTES;
      const run = kept(Run.of(pieces, this.#home.orders), old.length, expiry);
      small = run.count > 0 && run.bytes < JOIN_BYTES && limit < Infinity ? { page, run, wasLarge } : undefined;
      return small ? [] : this.#replace(page, run, wasLarge);
    });
  }

  #longestExpired({ order, now }: Expiry): Page[] {
    const expired = this.#pages.filter(({ bounds }) => bounds[order]! <= now);
    return expired.sort((a, b) => a.bounds[order]! - b.bounds[order]!).slice(0, SWEPT_PAGES);
  }

  /** A checkpoint lists the old pages until it ends, and may go through more of them than fit in memory. */
  #forget(page: Page): void {
    this.#home.budget.release(page);
    page.evict();
  }

  #remove(page: Page): void {
    this.#forget(page);
    this.#home.disk.remove(this.#home.space, page.row);
  }

  #replace(old: Page | undefined, merged: Run, wasLarge: boolean): Page[] {
    const { disk, space } = this.#home;
    if (old) this.#forget(old);
    // A large page takes several rows, and a shorter one written over it would leave the last ones behind.
    if (old && (merged.count === 0 || wasLarge)) this.#remove(old);
    return Array.from(split(merged), (run, index) => {
      const first = run.positionAt(0);
      const [row, from] = old && index === 0 ? [old.row, Math.min(old.from, first)] : [this.#nextRow++, first];
      const page = new Page(row, from, boundsOf(run));
      const bytes = run.toBytes();
      disk.write(space, row, bytes);
      this.#keep(page, run, bytes);
      return page;
    });
  }

  #keep(page: Page, run: Run, stored: Uint8Array): Run {
    // One character beyond ASCII may make V8 keep the whole text at two bytes each.
    const textBytes = run.text.length * (stored.length > run.bytes ? 2 : 1);
    page.run = run;
    this.#home.budget.charge(page, Math.max(run.bytes, TEXT_WEIGHT * textBytes));
    return run;
  }
}

/** The run with sorted changes applied, as stretches to copy whole and entries to put between them. */
function merge(run: Run, changes: readonly Entry[]): Piece[] {
  const replaced = changes
    .map(({ key, slot, hash }) => run.find(key, slot, positionOf(hash, slot)))
    .filter((index) => index >= 0)
    .sort((a, b) => b - a);
  const pieces: Piece[] = [];
  let from = 0;
  const copyUpTo = (limit: number) => {
    while (from < limit) {
      const to = Math.min(limit, replaced.at(-1) ?? limit);
      if (to > from) pieces.push({ run, from, to });
      from = to === replaced.at(-1) ? replaced.pop()! + 1 : to;
    }
  };
  for (const change of changes) {
    copyUpTo(run.seek(positionOf(change.hash, change.slot)));
    if (change.text !== "") pieces.push(change);
  }
  copyUpTo(run.count);
  return pieces;
}

/** In a table that has no room for more pages, each has an equal share of the limit. */
function kept(run: Run, pageCount: number, expiry: Expiry | undefined): Run {
  if (!expiry) return run;
  const live = unexpired(run, expiry.order, expiry.now, expiry.renew);
  const shareBytes = (expiry.limit?.bytes ?? Infinity) / pageCount;
  return shareBytes < SPLIT_BYTES ? shrunkTo(shareBytes, live, expiry, expiry.limit!) : live;
}

function* split(run: Run): Generator<Run> {
  if (run.bytes < SPLIT_BYTES) {
    if (run.count > 0) yield run;
    return;
  }
  const targetBytes = run.bytes / Math.round(run.bytes / PAGE_BYTES);
  for (let from = 0, to = 1; to <= run.count; to++) {
    const bytes = run.startAt(to) - run.startAt(from) + ((to - from) * run.columns.length) / run.count;
    // Entries with one position must share a page, or a lookup would miss some.
    if (to === run.count || (bytes >= targetBytes && run.positionAt(to) !== run.positionAt(to - 1))) {
      // Through bytes, since a slice of the text would keep the whole of it alive.
      yield Run.fromBytes(Run.of([{ run, from, to }], run.orders).toBytes());
      from = to;
    }
  }
}

function boundsOf(run: Run): number[] {
  return Array.from({ length: run.orders }, (_, order) => {
    let bound = Infinity;
    for (let index = 0; index < run.count; index++) bound = Math.min(bound, run.timeAt(index, order));
    return bound;
  });
}
