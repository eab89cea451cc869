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

export function writeParted({ disk, space }: RunHome, parted: PartedRow, run: Run): void {
  const endOf = (part: number) => partitionPoint(run.count, (index) => partOf(parted, run.positionAt(index)) <= part);
  const ends = Array.from({ length: BLOB_PARTS }, (_, part) => endOf(part));
  disk.writeParts(space, parted.row, packParts(run, ends));
}

export function readParted({ disk, space, orders }: RunHome, { row }: PartedRow): Run {
  const parts = disk.readParts(space, row);
  if (!parts) throw new DiskFailure(`page ${row} is missing from storage`);
  return unpackParts(parts, orders);
}
