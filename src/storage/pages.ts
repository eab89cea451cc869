import { hashText } from "../support/hash.ts";
import { partitionPoint } from "../support/sorted.ts";
import { byPosition, merge, newestOf } from "./changes.ts";
import { type Expiry, shrunkTo, unexpired } from "./expiry.ts";
import { Layer, type LayerListing } from "./layer.ts";
import { type LargeTable, planLayer } from "./layer-plan.ts";
import { type Lookup, lookUp, lookupIn } from "./lookups.ts";
import { NO_LAYER, NO_ROW, PAGE_BYTES, Page, type PageListing } from "./page.ts";
import { PageRows, SPLIT_BYTES } from "./page-rows.ts";
import type { RunHome } from "./parts/parted-rows.ts";
import { type Entry, positionOf, Run } from "./run.ts";

/** A page that has shrunk below this joins the next. */
const JOIN_BYTES = PAGE_BYTES / 4;
/** How many unchanged pages a checkpoint rewrites for their expired entries. Each costs a row. */
const SWEPT_PAGES = 4;
const ABOVE_ALL = positionOf(2 ** 32, 0);

export interface PageHome extends RunHome {
  large: LargeTable | undefined;
}

export interface LayersListing {
  /** Oldest first. */
  layers: LayerListing[];
  /** The last position of the last page that had its turn. */
  turnAt: number;
}

export interface Absorbing {
  /** Drops what has expired from the pages that are rewritten, and from a few more. */
  expiry?: Expiry;
  /** Pages to rewrite even if they have no changes, and keys to take out of the layers after that. */
  erasure: { pages: ReadonlySet<Page>; keys: ReadonlySet<string> };
}

/**
 * The settled part of a table: sorted pages on disk, and the directory that finds them. Changes that are scattered over
 * many pages wait in layers until each page has its turn to be rewritten. Readers see pages with their layers applied.
 */
export class Pages {
  readonly #home: PageHome;
  readonly #rows: PageRows;
  #pages: Page[];
  #layers: Layer[];
  #turnAt: number;

  constructor(home: PageHome, listings: readonly PageListing[], layers?: LayersListing) {
    this.#home = home;
    this.#pages = listings.map((listing) => Page.listedAs(listing, home.orders));
    this.#layers = layers?.layers.map((listing) => new Layer(home, listing)) ?? [];
    this.#turnAt = layers?.turnAt ?? 0;
    const nextRow = listings.reduce((next, [row]) => Math.max(next, row + 1), this.#layers.at(-1)?.endRow ?? 0);
    this.#rows = new PageRows(home, nextRow);
  }

  get all(): readonly Page[] {
    return this.#pages;
  }

  get isLarge(): boolean {
    return this.#pages.length > (this.#home.large?.layersFrom ?? Infinity);
  }

  /** Roughly: rows are kept near one size. */
  get bytes(): number {
    return this.#layers.reduce((bytes, layer) => bytes + layer.bytes, PAGE_BYTES * this.#pages.length);
  }

  list(): PageListing[] {
    return this.#pages.map((page) => page.listing);
  }

  listLayers(): LayersListing | undefined {
    if (this.#layers.length === 0) return undefined;
    return { layers: this.#layers.map((layer) => layer.listing), turnAt: this.#turnAt };
  }

  /** The first page also takes every position before its own. */
  indexOf(position: number): number {
    return Math.max(0, partitionPoint(this.#pages.length, (index) => this.#pages[index]!.from <= position) - 1);
  }

  get(key: string, slot: number, hash: number): string | undefined {
    if (this.#pages.length === 0) return undefined;
    const position = positionOf(hash, slot);
    const page = this.#pages[this.indexOf(position)]!;
    // Taken first, since the lookup may push it out of the cache.
    let { run } = page;
    const lookup = lookupIn(page, key, slot, hash);
    if (lookup) lookUp(this.#home, this.#layers, [lookup]);
    if (lookup?.text !== undefined) return lookup.text || undefined;
    run ??= this.#rows.keep(page, this.#rows.read(page), page.since);
    const index = run.find(key, slot, position);
    return index < 0 ? undefined : run.textAt(index);
  }

  /** Slot 0 of those of the keys that `get` would read from a part, up to about `maxChars` of them. */
  getMany(keys: readonly string[], maxChars: number): Lookup[] {
    const lookups: Lookup[] = [];
    // In stored order, neighbours share what is read of the directory and of SQLite's own pages.
    for (const packed of Float64Array.from(keys, (key, index) => hashText(key) * keys.length + index).sort()) {
      const index = packed % keys.length;
      const hash = (packed - index) / keys.length;
      const lookup = lookupIn(this.#pages[this.indexOf(positionOf(hash, 0))]!, keys[index]!, 0, hash);
      if (lookup) lookups.push(lookup);
    }
    lookUp(this.#home, this.#layers, lookups, maxChars);
    return lookups.filter(({ text }) => text !== undefined);
  }

  open(page: Page): Run {
    if (page.run && page.runSince === NO_LAYER) return page.run;
    const { run, changes } = this.#unmerged(this.indexOf(page.from), []);
    return this.#rows.keep(page, changes.length > 0 ? Run.of(merge(run, changes), run.orders) : run, NO_LAYER);
  }

  clear(): void {
    for (const resident of [...this.#pages, ...this.#layers]) this.#home.budget.release(resident);
    if (this.#pages.length > 0) this.#home.disk.remove(this.#home.space, 0, this.#rows.next);
    this.#pages = [];
    this.#layers = [];
  }

  /** Stores changes, by rewriting the pages that they fall in or in a new layer. */
  absorb(changes: Entry[], { expiry, erasure }: Absorbing): void {
    if (this.#pages.length === 0) this.#pages = [new Page(NO_ROW, ABOVE_ALL, [])];
    const work = this.#byPage(changes);
    const mayWait = (page: Page, own: readonly Entry[]) =>
      !erasure.pages.has(page) && (erasure.keys.size === 0 || !own.some(({ key }) => erasure.keys.has(key)));
    if (this.isLarge) this.#addLayer(work, mayWait);
    for (const page of [...erasure.pages, ...this.#longestExpired(expiry)]) work[this.indexOf(page.from)] ??= [];
    this.#pages = withoutEmpty(this.#rewrite(work, expiry));
    const oldestNeeded = this.#pages.reduce((oldest, { since }) => Math.min(oldest, since), NO_LAYER);
    while (this.#layers[0] && this.#layers[0].id < oldestNeeded) this.#layers.shift()!.remove();
    for (const key of erasure.keys) for (const layer of this.#layers) layer.purge(key, hashText(key));
  }

  /** Each page's changes in order, with a hole for a page that has none. */
  #byPage(changes: Entry[]): Entry[][] {
    const byPage = new Array<Entry[]>(this.#pages.length);
    let index = 0;
    for (const change of changes.sort(byPosition)) {
      while (this.#limitOf(index) <= positionOf(change.hash, change.slot)) index++;
      if (!byPage[index]?.push(change)) byPage[index] = [change];
    }
    return byPage;
  }

  /** Takes the changes that go into the layer out of `work`, and adds the pages whose turn it is. */
  #addLayer(work: (Entry[] | undefined)[], mayWait: (page: Page, own: readonly Entry[]) => boolean): void {
    const pages = this.#pages;
    const plan = planLayer(pages, work, { ...this.#home.large!, first: this.indexOf(this.#turnAt) + 1 }, mayWait);
    if (!plan) return;
    const changes: Entry[] = [];
    for (const index of plan.waiting) {
      for (const change of work[index]!) {
        changes.push(change);
        pages[index]!.noteChange(this.#rows.next, change.times);
      }
      work[index] = undefined;
    }
    const layer = Layer.write(this.#home, this.#rows.next, changes);
    this.#layers.push(layer);
    this.#rows.next = layer.endRow;
    for (const index of plan.inTurn) work[index] ??= [];
    this.#turnAt = this.#limitOf(plan.inTurn.at(-1)!) - 1;
  }

  #rewrite(work: readonly (Entry[] | undefined)[], expiry: Expiry | undefined): Page[] {
    const inParts = this.#pages.length > (this.#home.large?.partsFrom ?? Infinity);
    let small: { page: Page; run: Run } | undefined;
    return this.#pages.flatMap((own, index) => {
      own.partsRead = 0;
      if (!work[index] && !small) return own;
      const { run: before, changes } = this.#unmerged(index, work[index] ?? []);
      const pieces = merge(before, changes);
      if (small) {
        pieces.unshift({ run: small.run, from: 0, to: small.run.count });
        this.#rows.remove(own);
      }
      const page = small ? small.page : own;
      const run = kept(Run.of(pieces, this.#home.orders), this.#pages.length, expiry);
      const joinsNext = run.count > 0 && run.bytes < JOIN_BYTES && index < this.#pages.length - 1;
      small = joinsNext ? { page, run } : undefined;
      return small ? [] : this.#rows.replace(page, run, inParts);
    });
  }

  /** A page as it is cached or stored, and the changes that it lacks: those in layers, and then `newest`. */
  #unmerged(index: number, newest: Entry[]): { run: Run; changes: Entry[] } {
    const page = this.#pages[index]!;
    const { runSince, run = this.#rows.read(page) } = page;
    if (runSince === NO_LAYER) return { run, changes: newest };
    const changes: Entry[] = [];
    for (const layer of this.#layers) {
      if (layer.id >= runSince) layer.collect(index === 0 ? 0 : page.from, this.#limitOf(index), changes);
    }
    return { run, changes: newestOf(changes.concat(newest)) };
  }

  #limitOf(index: number): number {
    return this.#pages[index + 1]?.from ?? ABOVE_ALL;
  }

  #longestExpired(expiry: Expiry | undefined): Page[] {
    if (!expiry) return [];
    const { order, now } = expiry;
    const expired = this.#pages.filter(({ bounds }) => bounds[order]! <= now);
    return expired.sort((a, b) => a.bounds[order]! - b.bounds[order]!).slice(0, SWEPT_PAGES);
  }
}

/**
 * An empty page's range goes to its neighbour. That must wait until the neighbour lacks no layer, or it would take in
 * the old changes to that range again.
 */
function withoutEmpty(pages: readonly Page[]): Page[] {
  const left: Page[] = [];
  pages.forEach((page, index) => {
    const neighbour = left.at(-1) ?? pages[index + 1];
    if (page.row !== NO_ROW || page.lacksLayers || neighbour?.lacksLayers) left.push(page);
  });
  return left;
}

/** In a table that has no room for more pages, each has an equal share of the limit. */
function kept(run: Run, pageCount: number, expiry: Expiry | undefined): Run {
  if (!expiry) return run;
  const live = unexpired(run, expiry.order, expiry.now, expiry.renew);
  const shareBytes = (expiry.limit?.bytes ?? Infinity) / pageCount;
  return shareBytes < SPLIT_BYTES ? shrunkTo(shareBytes, live, expiry, expiry.limit!) : live;
}
