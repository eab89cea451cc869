import { ByKey } from "../support/by-key.ts";
import { hashText } from "../support/hash.ts";
import type { Renewal, SizeLimit } from "./expiry.ts";
import type { LargeTable } from "./layer-plan.ts";
import type { Lookup } from "./lookups.ts";
import type { Page, PageListing } from "./page.ts";
import type { LayersListing, Pages } from "./pages.ts";
import { detached, type Entry, positionOf, Run } from "./run.ts";

export interface TableShape {
  /** Where it is stored among its object's tables, from 0 to 13. It must never change. */
  number: number;
  /** In how many orders of time its keys can be looked up. */
  orders: number;
  /** The order that holds a wall-clock expiry. Expired entries go at checkpoints, at no alarm. */
  expiresBy?: number;
  /** Its entries expire only while the table has a `renew` to ask first. */
  isRenewed?: boolean;
  /** Lets scattered changes wait in layers. Old values then stay on disk for a time, unless `deleteKey` erases them. */
  large?: LargeTable;
}

export interface Earliest {
  key: string;
  time: number;
}

interface RecentEntry extends Entry {
  logged: boolean;
}

const NO_TIMES: readonly number[] = [];
const PREFETCHED = { keys: 16_384, chars: 4 * 1024 * 1024 };

/**
 * Text by key and slot, larger than memory if need be. Slot 0 of a key can also be found by time.
 * Changes stay in memory and in the journal's log until a checkpoint settles them into pages.
 */
export class Table {
  /** For a table whose entries expire. */
  limit: SizeLimit | undefined;
  renew: Renewal | undefined;
  /** For one whose entries expire by another clock than the journal's. */
  clock: (() => number) | undefined;
  readonly #shape: TableShape;
  readonly #pages: Pages;
  readonly #heads = new Map<string, RecentEntry>();
  readonly #cells = new Map<string, Map<number, RecentEntry>>();
  #unlogged: RecentEntry[] = [];
  #prefetched: ByKey<Lookup> | undefined;
  readonly #erasure = { pages: new Set<Page>(), keys: new Set<string>() };
  /** For each order: null for none, and a hole when it must be found again. */
  #earliest: (Earliest | null | undefined)[] = [];

  constructor(shape: TableShape, pages: Pages) {
    this.#shape = shape;
    this.#pages = pages;
  }

  get(key: string, slot = 0): string | undefined {
    const known = this.#recent(key, slot) ?? (slot === 0 ? this.#prefetched?.get(key) : undefined);
    return known ? known.text || undefined : this.#pages.get(key, slot, hashText(key));
  }

  /** Makes `get` quicker, until the next commit, for slot 0 of these different keys. A small table has no need of it. */
  prefetch(keys: readonly string[], isNeeded: (key: string) => boolean = () => true): void {
    if (!this.#pages.isLarge) return;
    const needed = keys.slice(0, PREFETCHED.keys).filter((key) => !this.#heads.has(key) && isNeeded(key));
    this.#prefetched = new ByKey();
    for (const lookup of this.#pages.getMany(needed, PREFETCHED.chars)) this.#prefetched.add(lookup);
  }

  /** `text` must not be empty. */
  set(key: string, slot: number, text: string, times = NO_TIMES): void {
    let entry = this.#recent(key, slot);
    const keepsTimes = entry?.times === times;
    if (entry) {
      entry.text = text;
      entry.times = times;
    } else {
      entry = { key, slot, hash: hashText(key), text, times, logged: true };
      this.#remember(entry);
    }
    if (entry.logged) this.#unlogged.push(entry);
    entry.logged = false;
    if (slot === 0 && !keepsTimes) this.#noteTimes(key, times);
  }

  delete(key: string, slot = 0): void {
    this.set(key, slot, "");
  }

  /**
   * Deletes slot 0 of a key, and its other slots in up to `maxPages` pages. Returns whether none is left. If some are,
   * call it again after a checkpoint. The checkpoint after the last call leaves nothing of the key in pages or layers.
   */
  deleteKey(key: string, maxPages: number): boolean {
    if (this.get(key) !== undefined) this.delete(key);
    for (const { slot, text } of this.#cells.get(key)?.values() ?? []) if (text !== "") this.delete(key, slot);
    const hash = hashText(key);
    const [first, last] = [positionOf(hash, 0), positionOf(hash + 1, 0) - 1].map((at) => this.#pages.indexOf(at));
    let changedPages = 0;
    for (const page of this.#pages.all.slice(first, last! + 1)) {
      if (changedPages === maxPages) return false;
      const run = this.#pages.open(page);
      const entries = Array.from({ length: run.count }, (_, at) => (run.hashes[at] === hash ? [run.entryAt(at)] : []));
      const own = entries.flat().filter((entry) => entry.key === key);
      for (const { slot } of own) this.delete(key, slot);
      if (own.length === 0 && !page.lacksLayers) continue;
      this.#erasure.pages.add(page);
      changedPages++;
    }
    this.#erasure.keys.add(key);
    return true;
  }

  /** The key with the earliest time in an order. */
  first(order: number): Earliest | undefined {
    if (this.#earliest[order] === undefined) this.#earliest[order] = this.#findEarliest(order);
    return this.#earliest[order] ?? undefined;
  }

  /** Up to `limit` keys whose time in an order is at most `through`. */
  due(order: number, through: number, limit: number): string[] {
    const keys: string[] = [];
    if ((this.first(order)?.time ?? Infinity) > through) return keys;
    for (const { key, times } of this.#heads.values()) {
      if ((times[order] ?? Infinity) <= through && keys.push(key) >= limit) return keys;
    }
    for (const page of this.#pages.all) {
      if (page.bounds[order]! > through) continue;
      const run = this.#pages.open(page);
      for (let index = 0; index < run.count; index++) {
        if (run.timeAt(index, order) > through) continue;
        const key = run.keyAt(index);
        if (!this.#heads.has(key) && keys.push(detached(key)) >= limit) return keys;
      }
    }
    return keys;
  }

  /** The entries of one page, or nothing past the last. Only straight after a checkpoint do pages hold them all. */
  page(index: number): Entry[] | undefined {
    const page = this.#pages.all[index];
    const run = page && this.#pages.open(page);
    return run && Array.from({ length: run.count }, (_, at) => run.entryAt(at));
  }

  /**
   * Slot 0 of the keys in one page's range, from the position `from` on. Start at 0 and follow `next`: however the table
   * changes meanwhile, that reaches every key that stays in it.
   */
  headsFrom(from: number): { heads: Entry[]; next?: number } {
    const index = this.#pages.indexOf(from);
    const next = this.#pages.all[index + 1]?.from;
    const settled = (this.page(index) ?? []).filter(({ key, slot }) => slot === 0 && !this.#heads.has(key));
    const isInRange = ({ hash }: Entry) => positionOf(hash, 0) >= from && positionOf(hash, 0) < (next ?? Infinity);
    const heads = [...settled, ...this.#heads.values()].filter((entry) => entry.text !== "" && isInRange(entry));
    return { heads, next };
  }

  /** The page that a position falls in, and the lowest position that does. It leaves out changes, as `page` does. */
  pageAt(position: number): { run: Run; from: number } | undefined {
    const index = this.#pages.indexOf(position);
    const page = this.#pages.all[index];
    return page && { run: this.#pages.open(page), from: index === 0 ? 0 : page.from };
  }

  /** Slot 0 of every key, for a table that is small. */
  all(): Entry[] {
    const all: Entry[] = [];
    for (let from: number | undefined = 0; from !== undefined; ) {
      const { heads, next } = this.headsFrom(from);
      all.push(...heads);
      from = next;
    }
    return all;
  }

  get orders(): number {
    return this.#shape.orders;
  }

  get pagedBytes(): number {
    return this.#pages.bytes;
  }

  get pageCount(): number {
    return this.#pages.all.length;
  }

  get hasChanges(): boolean {
    return this.#unlogged.length > 0;
  }

  /** The size of the changes that `takeChanges` would give. */
  get changedChars(): number {
    let chars = 0;
    for (const { text } of this.#unlogged) chars += text.length;
    return chars;
  }

  /** For the journal: the changes since it last asked. */
  takeChanges(): Run | undefined {
    this.#prefetched = undefined;
    if (!this.hasChanges) return undefined;
    const changes = this.#unlogged;
    this.#unlogged = [];
    for (const entry of changes) entry.logged = true;
    return Run.of(changes, this.#shape.orders);
  }

  /** For the journal: changes read back from its log. */
  replay(run: Run): void {
    for (let index = 0; index < run.count; index++) {
      const { key, slot, hash, text, times } = run.entryAt(index);
      this.#remember({ key, slot, hash, text, times, logged: true });
    }
  }

  /** For the journal, which makes a checkpoint next. */
  clear(): void {
    this.#pages.clear();
    this.#forgetChanges();
    this.#earliest = [];
  }

  /** For the journal: settles every change into pages, and lists them. */
  checkpoint(now: number): PageListing[] {
    const { limit, renew } = this;
    const order = this.#shape.isRenewed && !renew ? undefined : this.#shape.expiresBy;
    const changes = [this.#heads, ...this.#cells.values()].flatMap((entries) => [...entries.values()]);
    const expiry = order === undefined ? order : { order, now: this.clock?.() ?? now, limit, renew };
    this.#pages.absorb(changes, { expiry, erasure: this.#erasure });
    this.#forgetChanges();
    if (order !== undefined) this.#earliest = [];
    return this.#pages.list();
  }

  /** For the journal, after a checkpoint. */
  listLayers(): LayersListing | undefined {
    return this.#pages.listLayers();
  }

  #forgetChanges(): void {
    for (const each of [this.#heads, this.#cells, this.#erasure.pages, this.#erasure.keys]) each.clear();
    this.#unlogged = [];
    this.#prefetched = undefined;
  }

  #recent(key: string, slot: number): RecentEntry | undefined {
    if (slot > 0) return this.#cells.get(key)?.get(slot);
    // Even an empty Map is slow to ask for text that has just arrived.
    return this.#heads.size > 0 ? this.#heads.get(key) : undefined;
  }

  #remember(entry: RecentEntry): void {
    if (entry.slot === 0) this.#heads.set(entry.key, entry);
    else if (!this.#cells.get(entry.key)?.set(entry.slot, entry))
      this.#cells.set(entry.key, new Map([[entry.slot, entry]]));
  }

  #noteTimes(key: string, times: readonly number[]): void {
    for (let order = 0; order < this.#earliest.length; order++) {
      const known = this.#earliest[order];
      const time = times[order] ?? Infinity;
      if (known === undefined) continue;
      if (time < (known?.time ?? Infinity)) this.#earliest[order] = { key, time };
      else if (known?.key === key && time > known.time) this.#earliest[order] = undefined;
    }
  }

  #findEarliest(order: number): Earliest | null {
    let best: Earliest = { key: "", time: Infinity };
    for (const { key, times } of this.#heads.values())
      if (times[order]! < best.time) best = { key, time: times[order]! };
    const candidates = this.#pages.all.filter(({ bounds }) => bounds[order]! < best.time);
    for (const page of candidates.sort((a, b) => a.bounds[order]! - b.bounds[order]!)) {
      if (page.bounds[order]! >= best.time) break;
      const found = this.#earliestIn(page, order);
      if (found.time < best.time) best = found;
    }
    return best.time === Infinity ? null : best;
  }

  /** Also tightens the page's bound, which goes stale as newer changes hide its entries. */
  #earliestIn(page: Page, order: number): Earliest {
    const run = this.#pages.open(page);
    let best: Earliest = { key: "", time: Infinity };
    for (let index = 0; index < run.count; index++) {
      const time = run.timeAt(index, order);
      if (time < best.time && !this.#heads.has(run.keyAt(index))) best = { key: run.keyAt(index), time };
    }
    page.bounds[order] = best.time;
    return best;
  }
}
