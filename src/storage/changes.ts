import { type Entry, type Piece, positionOf, type Run } from "./run.ts";

/** What an entry adds to a run's columns, if their numbers are all alike. */
const COLUMN_BYTES = 10;

export function bytesOf({ key, text }: Entry): number {
  return COLUMN_BYTES + key.length + text.length;
}

export function byPosition(a: Entry, b: Entry): number {
  return a.hash - b.hash || positionOf(0, a.slot) - positionOf(0, b.slot);
}

/** Sorts changes that came oldest first, and leaves the newest for each key and slot. */
export function newestOf(changes: Entry[]): Entry[] {
  return changes.sort(byPosition).filter((change, index) => {
    for (let later = index + 1; later < changes.length && byPosition(change, changes[later]!) === 0; later++) {
      if (changes[later]!.key === change.key && changes[later]!.slot === change.slot) return false;
    }
    return true;
  });
}

/** The run with sorted changes applied, as stretches to copy whole and entries to put between them. */
export function merge(run: Run, changes: readonly Entry[]): Piece[] {
  const replaced = changes
    .map(({ key, slot, hash }) => run.find(key, slot, positionOf(hash, slot)))
    .filter((index) => index >= 0)
    .sort((a, b) => b - a);
  const pieces: Piece[] = [];
  let from = 0;
  const copyUpTo = (limit: number) => {
    while (from < limit) {
      const to = Math.min(limit, replaced.at(-1) ?? limit);
      if (to > from) pieces.push({ run, from, to });
      from = to === replaced.at(-1) ? replaced.pop()! + 1 : to;
    }
  };
  for (const change of changes) {
    copyUpTo(run.seek(positionOf(change.hash, change.slot)));
    if (change.text !== "") pieces.push(change);
  }
  copyUpTo(run.count);
  return pieces;
}
