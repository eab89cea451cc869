import type { Fingerprint, Scale } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import type { SavedRecord } from "./savepoint-format.ts";

/** The steps of a savepoint, a restore and a reset. They work on what is stored, whatever the definition. */
export interface MaintenanceApi {
  /**
   * `fingerprint` is absent if nothing is stored. A coordinator knows the `widest` that its pipeline has been, and a
   * shard the `origin` of its outbox.
   */
  inspect(): { fingerprint?: Fingerprint; hold?: MaintenanceLock; isEmpty: boolean; widest?: Scale; origin?: string };
  /**
   * `stored` is the definition of the state that is saved or restored. An object with no state yet must not take on one
   * that the others refuse.
   */
  hold(lock: MaintenanceLock, stored?: Fingerprint): void;
  renew(id: string, until: number): void;
  /** The next chunk of a locked object's records, as lines of JSON. */
  export(id: string, from: ExportPosition): { lines: string; next?: ExportPosition };
  import(id: string, part: number, records: SavedRecord[], downtimeMs: number): void;
  release(id: string): void;
  wipe(): void;
  /** For the coordinator outside all jurisdictions: records which has the pipeline's state, unless another has it. */
  claimJurisdiction(jurisdiction: string): void;
}

/** On the wire, each is the call `maintain([step, ...args])`. */
export const MAINTENANCE_STEPS: (keyof MaintenanceApi)[] = [
  "inspect",
  "hold",
  "renew",
  "export",
  "import",
  "release",
  "wipe",
  "claimJurisdiction",
];

export type ExportPosition = [section: number, step: number];

/** Keeps an object from changing while an admin works on the pipeline. */
export interface MaintenanceLock {
  id: string;
  reason: "savepoint" | "restore" | "reset";
  /** Only a savepoint's lock expires, so that a client that dies cannot stop the pipeline. */
  until?: number;
  /** How many parts of a restore it has taken. */
  parts?: number;
}

export function refusalUnder(lock: MaintenanceLock | undefined, { name }: Plan, now: number): Problem | undefined {
  if (!lock || (lock.until !== undefined && lock.until <= now)) return undefined;
  const brief = lock.reason === "savepoint";
  const remedy = brief ? "" : `, or run the ${lock.reason} again if it was interrupted`;
  return new Problem(503, `a ${lock.reason} of pipeline "${name}" is under way; try again shortly${remedy}`, {
    retryAfter: 1,
    ...(brief && { savepoint: true }),
  });
}

export function notEmpty({ name }: Plan): Problem {
  return new Problem(
    409,
    `pipeline "${name}" is not empty; restore under another name, or stop its senders and run tidegate reset first`,
  );
}
