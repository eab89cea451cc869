import { DiskFailure } from "../storage/disk.ts";
import { BrokenInvariant, messageOf } from "../support/errors.ts";
import { LimitError } from "../support/limits.ts";

/** Why some work on a key was undone. */
export interface Failure {
  reason: string;
  isPastLimit: boolean;
}

export interface Undone extends Failure {
  /** What the next try has to read again. */
  stateBytes: number;
}

/** An event that was set aside. */
export interface Culprit extends Failure {
  line: number;
}

/** A failure of storage or of the engine is no event's fault, and is thrown on. */
export function failureOf(error: unknown): Failure {
  if (error instanceof DiskFailure || error instanceof BrokenInvariant) throw error;
  return { reason: messageOf(error), isPastLimit: error instanceof LimitError };
}
