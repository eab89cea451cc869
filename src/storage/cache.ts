/** Something held in memory that can be read from storage again. */
export interface Resident {
  /** What the budget last charged for it; 0 while it is not charged. */
  chargedBytes: number;
  evict(): void;
}

/** A bound on cached bytes. Objects that share an isolate share its memory, so they share one budget. */
export class Budget {
  readonly #residents = new Set<Resident>();
  readonly #limitBytes: number;
  #usedBytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  charge(resident: Resident, bytes: number): void {
    if (resident.chargedBytes === 0) this.#residents.add(resident);
    this.#usedBytes += bytes - resident.chargedBytes;
    resident.chargedBytes = bytes;
    if (this.#usedBytes > this.#limitBytes) this.#trim(resident);
  }

  /** Gives up room to memory that is no cache, or with a negative number takes it back. */
  lend(bytes: number): void {
    this.#usedBytes += bytes;
    if (this.#usedBytes > this.#limitBytes) this.#trim();
  }

  release(resident: Resident): void {
    this.#residents.delete(resident);
    this.#usedBytes -= resident.chargedBytes;
    resident.chargedBytes = 0;
  }

  /** Oldest first, and an eighth at a time: finding the front of a Set that keeps losing it is not free. */
  #trim(inUse?: Resident): void {
    for (const resident of this.#residents) {
      if (this.#usedBytes <= this.#limitBytes * 0.875) return;
      if (resident === inUse) continue;
      this.release(resident);
      resident.evict();
    }
  }
}

export interface Caches {
  pages: Budget;
  /** Keys' state, decoded. */
  keys: Budget;
}

const MIB = 1024 * 1024;

export function createCaches(pageBytes = 46 * MIB, keyBytes = 16 * MIB): Caches {
  return { pages: new Budget(pageBytes), keys: new Budget(keyBytes) };
}

/** Of the isolate that this code runs in. Its objects and its requests share one memory. */
export const ISOLATE_CACHES = createCaches();
