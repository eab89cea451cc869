import { DiskFailure } from "./disk.ts";
import { NO_LAYER, NO_ROW, PAGE_BYTES, Page } from "./page.ts";
import { type RunHome, readParted, writeParted } from "./parts/parted-rows.ts";
import { Run } from "./run.ts";

/** A page splits into pieces of the usual size once it is half as large again. */
export const SPLIT_BYTES = 1.5 * PAGE_BYTES;
/** Below this a page is one row, even at three bytes a character. */
const LARGE_BYTES = 8 * PAGE_BYTES;
/** A page with fewer entries is not worth storing in parts. */
const PARTED_ENTRIES = 64;
/** Text lies in the heap, unlike the columns, and leaves room there for a slice of work by filling half the cache at most. */
const TEXT_WEIGHT = 2;
const BEYOND_ASCII = /[\u0080-\uffff]/;

/** Reads, writes and caches single pages. */
export class PageRows {
  /** The lowest row number that is sure to be free. */
  next: number;
  readonly #home: RunHome;

  constructor(home: RunHome, next: number) {
    this.#home = home;
    this.next = next;
  }

  /** Without its layers. */
  read(page: Page): Run {
    const { disk, space, orders } = this.#home;
    if (page.row === NO_ROW) return new Run(0, orders);
    if (page.isParted) return readParted(this.#home, page);
    const bytes = disk.read(space, page.row);
    if (!bytes) throw new DiskFailure(`page ${page.row} is missing from storage`);
    const run = Run.fromBytes(bytes);
    page.isLarge = run.bytes > LARGE_BYTES;
    return run;
  }

  /** Caches what a page holds before the layers from `since` on. */
  keep(page: Page, run: Run, since: number): Run {
    // One character beyond ASCII may make V8 keep the whole text at two bytes each.
    const textBytes = run.text.length * (BEYOND_ASCII.test(run.text) ? 2 : 1);
    page.run = run;
    page.runSince = since;
    page.partsRead = 0;
    this.#home.budget.charge(page, Math.max(run.bytes, TEXT_WEIGHT * textBytes));
    return run;
  }

  /** A checkpoint lists the old pages until it ends, and may go through more of them than fit in memory. */
  forget(page: Page): void {
    this.#home.budget.release(page);
    page.evict();
  }

  remove(page: Page): void {
    this.forget(page);
    if (page.row !== NO_ROW) this.#home.disk.remove(this.#home.space, page.row);
  }

  /** Stores `merged` as the pages that take the place of `old`, of which there is at least one. */
  replace(old: Page, merged: Run, inParts: boolean): Page[] {
    if (merged.count === 0) {
      this.remove(old);
      return [new Page(NO_ROW, old.from, boundsOf(merged))];
    }
    const staysCached = !inParts || old.run !== undefined;
    this.forget(old);
    return Array.from(split(merged), (run, index) => {
      const isParted = inParts && run.count >= PARTED_ENTRIES && run.bytes < SPLIT_BYTES;
      const reusesRow = index === 0 && old.row !== NO_ROW;
      // A large page takes several rows, and a shorter one written over it would leave the last ones behind.
      if (reusesRow && (old.isLarge || isParted !== old.isParted)) this.remove(old);
      const from = Math.min(run.positionAt(0), index === 0 ? old.from : Infinity);
      const last = isParted ? run.positionAt(run.count - 1) : Infinity;
      const page = new Page(reusesRow ? old.row : this.next++, from, boundsOf(run), last);
      page.isLarge = run.bytes > LARGE_BYTES;
      if (isParted) writeParted(this.#home, page, run);
      else this.#home.disk.write(this.#home.space, page.row, run.toBytes());
      if (staysCached) this.keep(page, run, NO_LAYER);
      return page;
    });
  }
}

function* split(run: Run): Generator<Run> {
  if (run.bytes < SPLIT_BYTES) {
    yield run;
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
