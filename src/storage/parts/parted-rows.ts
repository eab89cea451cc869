import { concat } from "../../support/bytes.ts";
import { partitionPoint } from "../../support/sorted.ts";
import type { Budget } from "../cache.ts";
import { BLOB_PARTS, type Disk, DiskFailure } from "../disk.ts";
import type { Run } from "../run.ts";
import { packParts } from "./pack.ts";
import { unpackParts } from "./unpack.ts";

/**
 * A run stored as a blob of parts, each of which can be read alone. The parts divide the positions from `from` to `last`
 * evenly, so finding an entry's part takes no index.
 */
export interface PartedRow {
  readonly row: number;
  readonly from: number;
  readonly last: number;
  /** Its parts, while they are cached. */
  readonly packed?: PackedParts;
}

/** Parts as they are stored, one after another. */
export interface PackedParts {
  bytes: Uint8Array;
  ends: number[];
}

export interface RunHome {
  disk: Disk;
  space: number;
  orders: number;
  budget: Budget;
}

export function partOf({ from, last }: PartedRow, position: number): number {
  return Math.max(0, Math.min(BLOB_PARTS - 1, Math.floor(((position - from) / (last - from + 1)) * BLOB_PARTS)));
}

/** Returns the parts. */
export function writeParted({ disk, space }: RunHome, parted: PartedRow, run: Run): Uint8Array[] {
  const endOf = (part: number) => partitionPoint(run.count, (index) => partOf(parted, run.positionAt(index)) <= part);
  const ends = Array.from({ length: BLOB_PARTS }, (_, part) => endOf(part));
  const parts = packParts(run, ends);
  disk.writeParts(space, parted.row, parts);
  return parts;
}

export function joinParts(parts: readonly Uint8Array[]): PackedParts {
  let end = 0;
  return { bytes: concat(parts), ends: parts.map(({ length }) => (end += length)) };
}

export function partIn({ bytes, ends }: PackedParts, part: number): Uint8Array {
  return bytes.subarray(ends[part - 1] ?? 0, ends[part]);
}

export function readParted({ disk, space, orders }: RunHome, { row }: PartedRow): Run {
  const parts = disk.readParts(space, row);
  if (!parts) throw new DiskFailure(`page ${row} is missing from storage`);
  return unpackParts(parts, orders);
}
