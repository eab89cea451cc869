import type { Plan } from "../../pipeline/plan.ts";
import { Problem } from "../../support/errors.ts";

/** Keeps an object from changing while an admin works on the pipeline. */
export interface Hold {
  id: string;
  reason: "savepoint" | "restore" | "reset";
  /** A savepoint's hold lapses, so that a client that dies cannot stop the pipeline. The others leave it half done. */
  until?: number;
  /** How many parts of a restore it has taken. */
  parts?: number;
}

export function refusalUnder(hold: Hold | undefined, { name }: Plan, now: number): Problem | undefined {
  if (!hold || (hold.until !== undefined && hold.until <= now)) return undefined;
  const brief = hold.reason === "savepoint";
  const remedy = brief ? "" : `, or run the ${hold.reason} again if it was interrupted`;
  return new Problem(503, `a ${hold.reason} of pipeline "${name}" is under way; try again shortly${remedy}`, {
    retryAfter: 1,
    ...(brief && { savepoint: true }),
  });
}
