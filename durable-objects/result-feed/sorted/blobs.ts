import type { Budget, Resident } from "../../../src/storage/cache.ts";
import { type Disk, DiskFailure } from "../../../src/storage/disk.ts";

interface Cached extends Resident {
  value: unknown;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** Numbered texts in one space of the disk, with a cache of what was made of them. */
export class Blobs {
  readonly #disk: Disk;
  readonly #space: number;
  readonly #budget: Budget;
  readonly #cache = new Map<number, Cached>();

  constructor(disk: Disk, space: number, budget: Budget) {
    this.#disk = disk;
    this.#space = space;
    this.#budget = budget;
  }

  read(row: number): string {
    const bytes = this.#disk.read(this.#space, row);
    if (!bytes) throw new DiskFailure(`blob ${row} of the query store is missing from storage`);
    return decoder.decode(bytes);
  }

  /** One row must always be read with the same `parse`. */
  cached<T>(row: number, parse: (text: string) => T): T {
    const known = this.#cache.get(row);
    if (known) return known.value as T;
    const text = this.read(row);
    const value = parse(text);
    const resident: Cached = { value, chargedBytes: 0, evict: () => this.#cache.delete(row) };
    this.#cache.set(row, resident);
    this.#budget.charge(resident, text.length);
    return value;
  }

  /** Returns the bytes that it took. */
  write(row: number, text: string): number {
    const bytes = encoder.encode(text);
    this.#forget(row);
    this.#disk.write(this.#space, row, bytes);
    return bytes.length;
  }

  remove(row: number): void {
    this.#forget(row);
    this.#disk.remove(this.#space, row);
  }

  #forget(row: number): void {
    const resident = this.#cache.get(row);
    if (resident) this.#budget.release(resident);
    this.#cache.delete(row);
  }
}
