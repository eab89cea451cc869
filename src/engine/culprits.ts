import { DiskFailure } from "../storage/disk.ts";
import { BrokenInvariant, messageOf } from "../support/errors.ts";
import { LimitError } from "../support/limits.ts";

/** Why some work on a key was undone. */
export interface Failure {
  reason: string;
  isPastLimit: boolean;
}

/** An event that was set aside. */
export interface Culprit extends Failure {
  line: number;
}

/** Ways to run some of one key's events, by their indexes. */
export interface Trials {
  /** Takes them wholly, or not at all. */
  take(indexes: readonly number[]): Failure | undefined;
  /** Runs them all whatever throws, and keeps nothing. */
  rehearse(indexes: readonly number[]): Map<number, Failure>;
  /** What an undoing has to read again. */
  stateBytes(): number;
}

/** Past this much undoing for one key, halving could outlast the request. */
const MAX_UNDONE_BYTES = 128 * 1024 * 1024;

/** Takes what can be taken of a run that failed, and returns the rest. So a run that passes needs no undo log. */
export function sortOut(run: readonly number[], firstFailure: Failure, trials: Trials): Map<number, Failure> {
  const culprits = new Map<number, Failure>();
  let undoneBytes = 0;

  function halve(indexes: readonly number[], failure: Failure): void {
    undoneBytes += trials.stateBytes();
    if (indexes.length === 1) culprits.set(indexes[0]!, failure);
    else if (undoneBytes >= MAX_UNDONE_BYTES) sift(indexes, failure);
    else {
      for (const half of [indexes.slice(0, indexes.length >> 1), indexes.slice(indexes.length >> 1)]) {
        const own = trials.take(half);
        if (own) halve(half, own);
      }
    }
  }

  /** One pass names the events that throw, and one takes the others. If those fail too, all are set aside. */
  function sift(indexes: readonly number[], failure: Failure): void {
    const thrown = trials.rehearse(indexes);
    const ofOthers = thrown.size > 0 ? trials.take(indexes.filter((index) => !thrown.has(index))) : failure;
    for (const index of indexes) {
      const own = thrown.get(index) ?? ofOthers;
      if (own) culprits.set(index, own);
    }
  }

  halve(run, firstFailure);
  return culprits;
}

/** A failure of storage or of the engine is no event's fault, and is thrown on. */
export function failureOf(error: unknown): Failure {
  if (error instanceof DiskFailure || error instanceof BrokenInvariant) throw error;
  return { reason: messageOf(error), isPastLimit: error instanceof LimitError };
}
