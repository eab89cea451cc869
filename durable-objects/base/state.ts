import type { Fingerprint, Scale } from "../../src/pipeline/fingerprint.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type { MaintenanceLock } from "../../src/protocol/maintenance-api.ts";
import type { SavedRecord } from "../../src/protocol/savepoint-format.ts";
import type { Journal } from "../../src/storage/journal.ts";
import type { TableShape } from "../../src/storage/table.ts";
import type { ActivityMemo, Totals } from "./activity.ts";
import type { Host } from "./host.ts";
import type { OutboxMemo } from "./outbox.ts";

export interface ActorMemo {
  /** What the state meant when it was first written. The feed, which any definition can read, has none. */
  fingerprint?: Fingerprint;
  hold?: MaintenanceLock;
  outbox?: OutboxMemo;
  /** When the first token of the object's sockets expires. */
  reminder?: number;
  /** When an object that is not needed any more deletes its storage. */
  deleteAt?: number;
  /** In a coordinator: the most shards and relays that there have been, all of which a reset must reach. */
  widest?: Scale;
  activity?: ActivityMemo;
}

/** One object, with its storage open. */
export interface Stored<Memo extends ActorMemo, Name extends string> {
  host: Host;
  plan: Plan;
  index: number;
  journal: Journal<Memo, Name>;
}

/** What a role stores, and how it saves and restores that. */
export interface StateSchema<Memo extends ActorMemo, Name extends string> {
  tables: Record<Name, TableShape>;
  emptyMemo(host: Host, plan: Plan): Memo;
  /** The watermarks in the memo. Each may only rise. */
  watermarks?(memo: Memo): number[];
  /** The totals in the memo whose rise is kept by the minute. */
  totals?(memo: Memo): Totals;
  /** Whether the state means the same under any definition. */
  fitsAny?(memo: Memo): boolean;
  /** Changes what is stored with a new fingerprint. */
  onDeploy?(journal: Journal<Memo, Name>, plan: Plan): void;
  /** Absent for a role that savepoints leave out. */
  savepoint?: RoleSavepoint<Memo, Name>;
}

export interface RoleSavepoint<Memo extends ActorMemo, Name extends string> {
  isEmpty(journal: Journal<Memo, Name>): boolean;
  /** Whether the state is on its way to other objects, or is not in those of the fingerprint that is `meant`. */
  isMoving?(memo: Memo, meant?: Fingerprint): boolean;
  /** Moves into the tables whatever the role keeps in the journal's appendix. */
  prepare?(journal: Journal<Memo, Name>): void;
  exportMemo(memo: Memo): SavedRecord[];
  /** The records of the outbox's entry `step`, counted from its oldest, or nothing past the last. */
  exportOutbox?(journal: Journal<Memo, Name>, step: number): SavedRecord[] | undefined;
  /** The same for what the role stores outside its tables. */
  exportRows?(stored: Stored<Memo, Name>): (step: number) => SavedRecord[] | undefined;
  /** Nobody could send during `downtimeMs`, so it counts neither as silence nor as a wait for a missing batch. */
  importRecord(stored: Stored<Memo, Name>, record: SavedRecord, downtimeMs: number): void;
}
