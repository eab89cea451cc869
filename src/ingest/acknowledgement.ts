import type { Culprit } from "../engine/culprits.ts";
import { unexplained } from "../formats/absent-fields.ts";
import type { Tally } from "../protocol/tally.ts";
import { Problem } from "../support/errors.ts";
import { pastHint } from "../time/hints.ts";
import type { Split } from "./split.ts";

export interface Acknowledgement {
  /** Includes the late ones, and those that a filter dropped. */
  accepted: number;
  late: number;
  rejected: { line: number; reason: string }[];
  duplicate: boolean;
  /** Accepted events that `.deduplicate` had seen. */
  duplicates?: number;
  /** Rejected lines beyond those listed. All are in the `rejected` stream. */
  moreRejected?: number;
  /** Accepted events that a function threw on in a shard, or that a view could not use. They are in `rejected`. */
  setAside?: number;
  hint?: string;
}

/** What became of a batch that every shard has. */
export interface Verdict {
  tally: Tally;
  /** Another request finished it first. */
  duplicate: boolean;
  culprit?: Culprit;
}

/** The answer to a batch that is durable. It is a refusal if nothing in the batch counted, and the sender is at fault. */
export function acknowledge(split: Split, verdict: Verdict, notes: readonly string[] = []): Acknowledgement {
  const { accepted, events, rejected, rejectedCount, extractor } = split;
  const { tally, duplicate, culprit } = verdict;
  const { late, duplicates = 0 } = tally;
  const setAside = Math.max(tally.setAside, split.rejectedByViews);
  const [timestamp] = extractor.timestamps;
  const hints = [
    culprit && `an event was set aside: ${culprit.reason}`,
    split.viewFault,
    timestamp !== undefined && pastHint(timestamp, extractor.arrival.receivedAt),
    ...notes,
    ...unexplained(split.absences, notes),
  ].filter(Boolean);
  const acknowledgement = {
    ...{ accepted, late, rejected, duplicate },
    ...(duplicates > 0 && { duplicates }),
    ...(rejectedCount > rejected.length && { moreRejected: rejectedCount - rejected.length }),
    ...(setAside > 0 && { setAside }),
    ...(hints.length > 0 && { hint: hints.join("; ") }),
  };
  const isAllPastLimit = culprit?.isPastLimit && setAside === events && !split.hasViews;
  const fault = isAllPastLimit ? culprit : accepted === 0 && rejected[0];
  if (!fault) return acknowledgement;
  throw new Problem(400, `no event could be taken; line ${fault.line}: ${fault.reason}`, acknowledgement);
}

/** For callers that are not HTTP: takes the answer out of such a refusal, and throws any other error on. */
export function acknowledgementIn(error: unknown): Acknowledgement {
  if (error instanceof Problem && "rejected" in error.extra) return error.extra as unknown as Acknowledgement;
  throw error;
}
