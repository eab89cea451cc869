import { concat } from "../support/bytes.ts";
import { messageOf } from "../support/errors.ts";

/** One table of numbered blobs: all that Tidegate asks of SQLite. */
export interface Rows {
  get(id: number): Uint8Array | undefined;
  put(id: number, bytes: Uint8Array): void;
  /** Ranges include both ends. */
  delete(from: number, to: number): void;
  firstId(from: number, to: number): number | undefined;
  /** Undoes every write of `work` if it throws. */
  atomically<T>(work: () => T): T;
}

/** Storage failed. Unlike what a user's function throws, this is no event's fault. */
export class DiskFailure extends Error {
  override name = "DiskFailure";
}

/** Under the platform's 2 MB for a row. */
const PART_BYTES = 1_900_000;
const PARTS = 2 ** 6;
const BLOBS = 2 ** 37;

/** Blobs of any size, numbered within separate spaces. A blob ends with its first row that is not full. */
export class Disk {
  readonly #rows: Rows;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  read(space: number, number: number): Uint8Array | undefined {
    const parts: Uint8Array[] = [];
    do {
      const part = guarded(() => this.#rows.get(rowId(space, number) + parts.length));
      if (!part) return undefined;
      parts.push(part);
    } while (parts.at(-1)!.length === PART_BYTES);
    return parts.length === 1 ? parts[0] : concat(parts);
  }

  write(space: number, number: number, bytes: Uint8Array): void {
    if (bytes.length >= PARTS * PART_BYTES) throw new DiskFailure(`${bytes.length} bytes are too many for one write`);
    for (let part = 0; part * PART_BYTES <= bytes.length; part++) {
      const from = part * PART_BYTES;
      guarded(() => this.#rows.put(rowId(space, number) + part, bytes.subarray(from, from + PART_BYTES)));
    }
  }

  remove(space: number, from: number, to = from): void {
    guarded(() => this.#rows.delete(rowId(space, from), rowId(space, to + 1) - 1));
  }

  /** The lowest number in the space that is at least `from`. */
  next(space: number, from: number): number | undefined {
    const id = guarded(() => this.#rows.firstId(rowId(space, from), rowId(space, BLOBS) - 1));
    return id === undefined ? undefined : Math.floor(id / PARTS) % BLOBS;
  }

  get isEmpty(): boolean {
    return guarded(() => this.#rows.firstId(0, Number.MAX_SAFE_INTEGER)) === undefined;
  }

  wipe(): void {
    guarded(() => this.#rows.delete(0, Number.MAX_SAFE_INTEGER));
  }

  atomically<T>(work: () => T): T {
    return this.#rows.atomically(work);
  }
}

function rowId(space: number, number: number): number {
  return (space * BLOBS + number) * PARTS;
}

function guarded<T>(access: () => T): T {
  try {
    return access();
  } catch (cause) {
    throw new DiskFailure(messageOf(cause), { cause });
  }
}
