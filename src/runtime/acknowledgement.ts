import { Problem } from "../support/errors.ts";
import { pastHint } from "../time/hints.ts";
import type { Distributed } from "./distribute.ts";
import type { Arrival } from "./senders.ts";

export interface Acknowledgement {
  /** Includes the late ones, and those that a filter dropped. */
  accepted: number;
  late: number;
  rejected: { line: number; reason: string }[];
  duplicate: boolean;
  /** Rejected lines beyond those listed. All are in the `rejected` stream. */
  moreRejected?: number;
  /** Accepted events that a function threw on in a shard. They are in the `rejected` stream. */
  setAside?: number;
  hint?: string;
}

/** The answer to a batch that is durable. It is a refusal if nothing in the batch counted, and the sender is at fault. */
export function acknowledge(
  { accepted, events, rejected, rejectedCount, late, setAside, culprit, preparer }: Distributed,
  duplicate: boolean,
  { receivedAt }: Arrival,
  notes: readonly string[] = [],
): Acknowledgement {
  const [timestamp] = preparer.timestamps;
  const hints = [
    culprit && `an event was set aside: ${culprit.reason}`,
    timestamp !== undefined && pastHint(timestamp, receivedAt),
    ...notes,
  ].filter(Boolean);
  const acknowledgement = {
    ...{ accepted, late, rejected, duplicate },
    ...(rejectedCount > rejected.length && { moreRejected: rejectedCount - rejected.length }),
    ...(setAside > 0 && { setAside }),
    ...(hints.length > 0 && { hint: hints.join("; ") }),
  };
  const fault = culprit?.isPastLimit && setAside === events ? culprit : accepted === 0 && rejected[0];
  if (!fault) return acknowledgement;
  throw new Problem(400, `no event could be taken; line ${fault.line}: ${fault.reason}`, acknowledgement);
}

/** For callers that are not HTTP: takes the answer out of such a refusal, and throws any other error on. */
export function acknowledgementIn(error: unknown): Acknowledgement {
  if (error instanceof Problem && "rejected" in error.extra) return error.extra as unknown as Acknowledgement;
  throw error;
}
