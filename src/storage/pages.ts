import { partitionPoint } from "../support/sorted.ts";
import type { Budget, Resident } from "./cache.ts";
import { type Disk, DiskFailure } from "./disk.ts";
import { type Entry, type Piece, positionOf, Run } from "./run.ts";

/** A page splits into pieces of this size once it is half as large again. */
const PAGE_BYTES = 64 * 1024;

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
    return this.#keep(page, Run.fromBytes(bytes));
  }

  /** Rewrites the pages that `changes` fall in. With `expiry`, it also drops from them what has expired. */
  absorb(changes: Entry[], expiry?: { order: number; now: number }): void {
    const position = (entry: Entry) => positionOf(entry.hash, entry.slot);
    changes.sort((a, b) => a.hash - b.hash || position(a) - position(b));
    const old: (Page | undefined)[] = this.#pages.length > 0 ? this.#pages : [undefined];
    let taken = 0;
    this.#pages = old.flatMap((page, index) => {
      const from = taken;
      const limit = old[index + 1]?.from ?? Infinity;
      while (taken < changes.length && position(changes[taken]!) < limit) taken++;
      if (taken === from) return page ?? [];
      const run = page ? this.open(page) : new Run(0, this.#home.orders);
      const merged = Run.of(merge(run, changes.slice(from, taken)), run.orders);
      return this.#replace(page, expiry ? unexpired(merged, expiry.order, expiry.now) : merged);
    });
  }

  #replace(old: Page | undefined, merged: Run): Page[] {
    const { disk, space, budget } = this.#home;
    if (old) budget.release(old);
    if (old && merged.count === 0) disk.remove(space, old.row);
    return split(merged).map((run, index) => {
      const first = run.positionAt(0);
      const [row, from] = old && index === 0 ? [old.row, Math.min(old.from, first)] : [this.#nextRow++, first];
      const page = new Page(row, from, boundsOf(run));
      disk.write(space, row, run.toBytes());
      this.#keep(page, run);
      return page;
    });
  }

  #keep(page: Page, run: Run): Run {
    page.run = run;
    this.#home.budget.charge(page, run.bytes);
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

function unexpired(run: Run, order: number, now: number): Run {
  const pieces: Piece[] = [];
  for (let index = 0; index < run.count; index++) {
    if (run.timeAt(index, order) > now) pieces.push({ run, from: index, to: index + 1 });
  }
  return pieces.length === run.count ? run : Run.of(pieces, run.orders);
}

function split(run: Run): Run[] {
  if (run.bytes < 1.5 * PAGE_BYTES) return run.count > 0 ? [run] : [];
  const targetBytes = run.bytes / Math.round(run.bytes / PAGE_BYTES);
  const runs: Run[] = [];
  for (let from = 0, to = 1; to <= run.count; to++) {
    const bytes = run.startAt(to) - run.startAt(from) + ((to - from) * run.columns.length) / run.count;
    // Entries with one position must share a page, or a lookup would miss some.
    if (to === run.count || (bytes >= targetBytes && run.positionAt(to) !== run.positionAt(to - 1))) {
      // Through bytes, since a slice of the text would keep the whole of it alive.
      runs.push(Run.fromBytes(Run.of([{ run, from, to }], run.orders).toBytes()));
      from = to;
    }
  }
  return runs;
}

function boundsOf(run: Run): number[] {
  return Array.from({ length: run.orders }, (_, order) => {
    let bound = Infinity;
    for (let index = 0; index < run.count; index++) bound = Math.min(bound, run.timeAt(index, order));
    return bound;
  });
}
