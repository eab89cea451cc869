import { type Fingerprint, fingerprintOf, requireFit, restoredFingerprint } from "../../src/pipeline/fingerprint.ts";
import { NO_JURISDICTION } from "../../src/pipeline/region.ts";
import {
  type MaintenanceApi,
  type MaintenanceLock,
  notEmpty,
  refusalUnder,
} from "../../src/protocol/maintenance-api.ts";
import { rescaling } from "../../src/protocol/rescale-api.ts";
import { type EntryRecord, SAVED_TABLES, type SavedRecord } from "../../src/protocol/savepoint-format.ts";
import type { Table } from "../../src/storage/table.ts";
import { Problem } from "../../src/support/errors.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { ActorMemo, RoleSavepoint, Stored } from "./state.ts";

export interface MaintenanceContext<Memo extends ActorMemo, Name extends string> extends Stored<Memo, Name> {
  savepoint: RoleSavepoint<Memo, Name> | undefined;
  /** A transaction that ignores the lock. The object reads its storage afresh afterwards. */
  write(work: () => void): void;
  /** Sets the alarm and starts what is due. */
  resume(): void;
}

const CHUNK_CHARS = 2 * 1024 * 1024;

/** What maintenance does in every role: the lock, and the copying of tables. */
export function maintenanceOf<Memo extends ActorMemo, Name extends string>(
  context: MaintenanceContext<Memo, Name>,
): MaintenanceApi {
  const { host, plan, journal, savepoint, write, resume } = context;
  const { memo } = journal;
  const isEmpty = () => savepoint?.isEmpty(journal) ?? true;

  /** An expired lock still counts until a transaction clears it, since until then nothing has changed. */
  function requireLock(id: string): MaintenanceLock {
    if (memo.hold?.id === id) return memo.hold;
    throw new Problem(409, "the pipeline has moved on since this savepoint or restore began; start it again");
  }

  function hold(lock: MaintenanceLock, stored?: Fingerprint): void {
    const refusal =
      memo.hold?.id !== lock.id && lock.reason === "savepoint" && refusalUnder(memo.hold, plan, host.now());
    if (refusal) throw refusal;
    const meant = lock.reason === "savepoint" && !journal.isNew ? stored : undefined;
    if (lock.reason !== "reset" && savepoint?.isMoving?.(memo, meant)) throw rescaling(plan.name);
    // A batch may have come since the restore looked.
    if (lock.reason === "restore" && !isEmpty()) throw notEmpty(plan);
    write(() => {
      if (lock.reason === "restore") memo.fingerprint = restoredFingerprint(stored, fingerprintOf(plan));
      else if (journal.isNew && stored) memo.fingerprint = stored;
      if (lock.reason === "savepoint") savepoint?.prepare?.(journal);
      memo.hold = lock;
      journal.checkpoint(host.now());
    });
  }

  return {
    inspect: () => ({
      fingerprint: journal.isNew ? undefined : memo.fingerprint,
      hold: memo.hold,
      isEmpty: isEmpty(),
      widest: memo.widest,
      origin: memo.outbox?.origin,
    }),
    hold,
    renew: (id, until) => hold({ ...requireLock(id), until }),
    export(id, [section, step]) {
      requireLock(id);
      const sections = [
        (at: number) => (at === 0 ? savepoint?.exportMemo(memo) : undefined),
        ...SAVED_TABLES.map((name) => (page: number) => exportPage(name, journal.tables[name as Name], page)),
        (at: number) => savepoint?.exportOutbox?.(journal, at),
        savepoint?.exportRows?.(context) ?? (() => undefined),
      ];
      let lines = "";
      while (section < sections.length) {
        if (lines.length >= CHUNK_CHARS) return { lines, next: [section, step] };
        const records = sections[section]!(step++);
        if (!records) [section, step] = [section + 1, 0];
        for (const record of records ?? []) lines += `${JSON.stringify(record)}\n`;
      }
      return { lines };
    },
    import(id, part, records, downtimeMs) {
      const lock = requireLock(id);
      if (part < (lock.parts ?? 0)) return;
      write(() => {
        for (const record of records) savepoint?.importRecord(context, record, downtimeMs);
        lock.parts = part + 1;
        journal.commit(host.now());
      });
    },
    release(id) {
      if (memo.hold?.id !== id) return;
      write(() => {
        delete memo.hold;
        journal.commit(host.now());
      });
      try {
        resume();
      } catch (error) {
        // State that does not fit the definition can be saved, but not run.
        if (!(error instanceof Problem)) throw error;
      }
    },
    claimJurisdiction(jurisdiction) {
      if (!journal.isNew) requireFit(plan.name, memo.fingerprint, { jurisdiction });
      else if (jurisdiction !== NO_JURISDICTION) {
        write(() => {
          memo.fingerprint = { jurisdiction };
          journal.commit(host.now());
        });
      }
    },
    wipe: () =>
      write(() => {
        host.disk.wipe();
        host.setAlarm(null);
      }),
  };
}

function exportPage(name: EntryRecord[0], table: Table | undefined, page: number): SavedRecord[] | undefined {
  // Only the request that brought a batch with no `seq` can try it again, so its receipt is left out.
  const entries = table?.page(page)?.filter(({ key }) => name !== "receipts" || !key.startsWith("~"));
  return entries?.map(({ key, slot, text, times }) => [
    name,
    key,
    slot,
    text,
    times.map((at) => (at === NEVER ? null : at)),
  ]);
}
