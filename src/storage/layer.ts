import { partitionPoint } from "../support/sorted.ts";
import type { Resident } from "./cache.ts";
import { bytesOf } from "./changes.ts";
import { DiskFailure } from "./disk.ts";
import { filterOf } from "./filter.ts";
import { PAGE_BYTES } from "./page.ts";
import { type PartedRow, partOf, type RunHome, readParted, writeParted } from "./parts/parted-rows.ts";
import { unpackParts } from "./parts/unpack.ts";
import { type Entry, positionOf, Run } from "./run.ts";

/** Larger than a page, since few lookups end in a layer, and each row is billed again when it is deleted. */
const ROW_BYTES = 2 * PAGE_BYTES;

/** How a layer is listed in a checkpoint: its id, and the first and last position of each of its rows. */
export type LayerListing = [id: number, ...spans: [from: number, last: number][]];

/** One checkpoint's changes to pages that it did not rewrite, deletions included, sorted in rows of their own. */
export class Layer implements Resident {
  /** The row of its filter, which its other rows follow. A later layer has a higher one. */
  readonly id: number;
  chargedBytes = 0;
  readonly #home: RunHome;
  readonly #rows: PartedRow[];
  #filter: Int32Array | undefined;
  /** Pages are mostly opened in order, and one part has the changes to many. */
  #lastRead: { row: number; part: number; run: Run } | undefined;

  constructor(home: RunHome, [id, ...spans]: LayerListing) {
    this.#home = home;
    this.id = id;
    this.#rows = spans.map(([from, last], index) => ({ row: id + 1 + index, from, last }));
  }

  /** Stores sorted changes in the rows from `id` on. */
  static write(home: RunHome, id: number, changes: readonly Entry[]): Layer {
    const listing: LayerListing = [id];
    const positionAt = (index: number) => positionOf(changes[index]!.hash, changes[index]!.slot);
    for (let from = 0, to = 1, bytes = 0; to <= changes.length; to++) {
      bytes += bytesOf(changes[to - 1]!);
      // Entries with one position must share a row, or a lookup would miss some.
      if (to < changes.length && (bytes < ROW_BYTES || positionAt(to) === positionAt(to - 1))) continue;
      const parted = { row: id + listing.length, from: positionAt(from), last: positionAt(to - 1) };
      writeParted(home, parted, Run.of(changes.slice(from, to), home.orders));
      listing.push([parted.from, parted.last]);
      [from, bytes] = [to, 0];
    }
    home.disk.write(home.space, id, new Uint8Array(filterOf(changes).buffer));
    return new Layer(home, listing);
  }

  get listing(): LayerListing {
    return [this.id, ...this.#rows.map(({ from, last }): [number, number] => [from, last])];
  }

  /** Roughly. */
  get bytes(): number {
    return ROW_BYTES * this.#rows.length;
  }

  /** The row after its last. */
  get endRow(): number {
    return this.id + 1 + this.#rows.length;
  }

  get filter(): Int32Array {
    if (this.#filter) return this.#filter;
    const bytes = this.#home.disk.read(this.#home.space, this.id);
    if (!bytes) throw new DiskFailure(`filter ${this.id} is missing from storage`);
    this.#filter = new Int32Array(bytes.slice().buffer);
    this.#charge();
    return this.#filter;
  }

  rowAt(position: number): PartedRow | undefined {
    const row = this.#rows[this.#firstReaching(position)];
    return row && row.from <= position ? row : undefined;
  }

  /** Adds its entries at the positions from `from` up to `limit` to `changes`. */
  collect(from: number, limit: number, changes: Entry[]): void {
    for (const row of this.#rowsIn(from, limit)) {
      for (let part = partOf(row, from), last = partOf(row, limit - 1); part <= last; part++) {
        const run = this.#read(row.row, part);
        for (let index = run.seek(from); index < run.count && run.positionAt(index) < limit; index++) {
          changes.push(run.entryAt(index));
        }
      }
    }
  }

  /** Takes a key off the disk. No page may still lack its entries here. */
  purge(key: string, hash: number): void {
    for (const row of this.#rowsIn(positionOf(hash, 0), positionOf(hash + 1, 0))) {
      const run = readParted(this.#home, row);
      const entries = Array.from({ length: run.count }, (_, index) => run.entryAt(index));
      const others = entries.filter((entry) => entry.key !== key);
      if (others.length < entries.length) writeParted(this.#home, row, Run.of(others, run.orders));
    }
    this.#lastRead = undefined;
  }

  remove(): void {
    this.#home.budget.release(this);
    this.#home.disk.remove(this.#home.space, this.id, this.endRow - 1);
  }

  evict(): void {
    this.#filter = undefined;
    this.#lastRead = undefined;
  }

  #firstReaching(position: number): number {
    return partitionPoint(this.#rows.length, (index) => this.#rows[index]!.last < position);
  }

  #rowsIn(from: number, limit: number): PartedRow[] {
    const first = this.#firstReaching(from);
    let end = first;
    while (end < this.#rows.length && this.#rows[end]!.from < limit) end++;
    return this.#rows.slice(first, end);
  }

  #read(row: number, part: number): Run {
    if (this.#lastRead?.row === row && this.#lastRead.part === part) return this.#lastRead.run;
    const { disk, space, orders } = this.#home;
    const [run] = disk.pickParts(space, [{ number: row, part }], (bytes) => unpackParts([bytes], orders)) as [Run];
    this.#lastRead = { row, part, run };
    this.#charge();
    return run;
  }

  #charge(): void {
    this.#home.budget.charge(this, (this.#filter?.byteLength ?? 0) + (this.#lastRead?.run.bytes ?? 0));
  }
}
