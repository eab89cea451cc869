import { concat } from "../support/bytes.ts";
import { messageOf } from "../support/errors.ts";

/** To reach a part, SQLite passes over those before it in its row. So more rows would read faster, and cost more to write. */
export const ROW_PARTS = 16;
const PARTED_ROWS = [0, 1];
export const BLOB_PARTS = PARTED_ROWS.length * ROW_PARTS;

/** Numbered blobs: all that Tidegate asks of SQLite. A row is whole or in parts, and must be deleted to change its kind. */
export interface Rows {
  get(id: number): Uint8Array | undefined;
  /** It copies the bytes. */
  put(id: number, bytes: Uint8Array): void;
  getParts(id: number): Uint8Array[] | undefined;
  putParts(id: number, parts: readonly Uint8Array[]): void;
  /** Hands `take` each wanted part in turn. It throws if a row is missing. */
  pickParts(wanted: readonly [id: number, part: number][], take: (bytes: Uint8Array) => void): void;
  /** Ranges include both ends. */
  delete(from: number, to: number): void;
  /** It may overlook rows in parts. */
  firstId(from: number, to: number): number | undefined;
  /** Undoes every write of `work` if it throws. */
  atomically<T>(work: () => T): T;
}

export interface PartAddress {
  number: number;
  part: number;
}

/** Storage failed. Unlike what a user's function throws, this is no event's fault. */
export class DiskFailure extends Error {
  override name = "DiskFailure";
}

/** Under the platform's 2 MB for a row. */
const ROW_BYTES = 1_900_000;
const ROWS_PER_BLOB = 2 ** 6;
const BLOBS = 2 ** 37;

/** Blobs of any size, numbered within separate spaces. A blob ends with its first row that is not full. */
export class Disk {
  readonly #rows: Rows;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  read(space: number, number: number): Uint8Array | undefined {
    const rows: Uint8Array[] = [];
    do {
      const row = guarded(() => this.#rows.get(rowId(space, number) + rows.length));
      if (!row) return undefined;
      rows.push(row);
    } while (rows.at(-1)!.length === ROW_BYTES);
    return rows.length === 1 ? rows[0] : concat(rows);
  }

  write(space: number, number: number, bytes: Uint8Array): void {
    if (bytes.length >= ROWS_PER_BLOB * ROW_BYTES)
      throw new DiskFailure(`${bytes.length} bytes are too many for one write`);
    for (let row = 0; row * ROW_BYTES <= bytes.length; row++) {
      const from = row * ROW_BYTES;
      guarded(() => this.#rows.put(rowId(space, number) + row, bytes.subarray(from, from + ROW_BYTES)));
    }
  }

  writeParts(space: number, number: number, parts: readonly Uint8Array[]): void {
    for (const row of PARTED_ROWS) {
      const own = parts.slice(row * ROW_PARTS, (row + 1) * ROW_PARTS);
      guarded(() => this.#rows.putParts(rowId(space, number) + row, own));
    }
  }

  readParts(space: number, number: number): Uint8Array[] | undefined {
    const parts = PARTED_ROWS.flatMap((row) => guarded(() => this.#rows.getParts(rowId(space, number) + row)) ?? []);
    return parts.length === BLOB_PARTS ? parts : undefined;
  }

  /** What `read` makes of each part, so that they need not all be in memory at once. */
  pickParts<T>(space: number, wanted: readonly PartAddress[], read: (bytes: Uint8Array, index: number) => T): T[] {
    const results: T[] = [];
    const ids = wanted.map(({ number, part }): [number, number] => [
      rowId(space, number) + Math.floor(part / ROW_PARTS),
      part % ROW_PARTS,
    ]);
    if (ids.length > 0) guarded(() => this.#rows.pickParts(ids, (bytes) => results.push(read(bytes, results.length))));
    return results;
  }

  remove(space: number, from: number, to = from): void {
    guarded(() => this.#rows.delete(rowId(space, from), rowId(space, to + 1) - 1));
  }

  /** The lowest number in the space that is at least `from`. */
  next(space: number, from: number): number | undefined {
    const id = guarded(() => this.#rows.firstId(rowId(space, from), rowId(space, BLOBS) - 1));
    return id === undefined ? undefined : Math.floor(id / ROWS_PER_BLOB) % BLOBS;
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
  return (space * BLOBS + number) * ROWS_PER_BLOB;
}

function guarded<T>(access: () => T): T {
  try {
    return access();
  } catch (cause) {
    throw new DiskFailure(messageOf(cause), { cause });
  }
}
