import type { Journal } from "../../engine/storage/journal.ts";
import type { Fingerprint } from "../../pipeline/fingerprint.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { Problem } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import type { CoordinatorMemo } from "../coordinator.ts";
import { SENDERS_TABLE } from "../senders.ts";
import type { ShardMemo } from "../shard.ts";
import type { Host } from "../world.ts";
import { exportRecords, type Place } from "./export.ts";
import { type Hold, refusalUnder } from "./hold.ts";
import { importRecords } from "./import.ts";
import type { SavedRecord } from "./records.ts";

/** An object as maintenance sees it. Its memo and tables are those of whichever role it has. */
export interface Workshop {
  host: Host;
  plan: Plan;
  index: number;
  journal: Journal<Partial<ShardMemo & CoordinatorMemo>, string>;
  /** A transaction that takes no notice of a hold. The object reads its storage afresh afterwards. */
  write(work: () => void): void;
  /** Sets the alarm and starts what is due. */
  resume(): void;
}

export interface Inspection {
  /** Absent if nothing is stored. */
  fingerprint?: Fingerprint;
  hold?: Hold;
  isEmpty: boolean;
}

const ORDERS = {
  inspect({ journal }: Workshop): Inspection {
    const { fingerprint, hold, engine, frontier } = journal.memo;
    const taken = engine ? engine.counts.events + engine.counts.rejected : (frontier?.known ?? 0);
    const hasSenders = journal.tables.senders?.first(SENDERS_TABLE.expiresBy) !== undefined;
    const watermark = engine?.watermark ?? frontier?.watermark ?? START_OF_TIME;
    return {
      fingerprint: journal.isNew ? undefined : fingerprint,
      hold,
      isEmpty: taken === 0 && !hasSenders && watermark === START_OF_TIME,
    };
  },

  /** `stored` is for an object with no state yet, which must not take on a definition that the others refuse. */
  hold(workshop: Workshop, hold: Hold, stored?: Fingerprint): void {
    const { journal, host, plan, write } = workshop;
    const before = journal.memo.hold;
    const refusal = before?.id !== hold.id && hold.reason === "savepoint" && refusalUnder(before, plan, host.now());
    if (refusal) throw refusal;
    // A batch may have come since the restore looked.
    if (hold.reason === "restore" && !ORDERS.inspect(workshop).isEmpty) throw notEmpty(plan);
    write(() => {
      if (journal.isNew && stored) journal.memo.fingerprint = stored;
      journal.memo.hold = hold;
      journal.checkpoint(host.now());
    });
  },

  renew(workshop: Workshop, id: string, until: number): void {
    ORDERS.hold(workshop, { ...heldUnder(workshop, id), until });
  },

  export(workshop: Workshop, id: string, place: Place): ReturnType<typeof exportRecords> {
    heldUnder(workshop, id);
    return exportRecords(workshop, place);
  },

  import(workshop: Workshop, id: string, part: number, records: SavedRecord[], downtimeMs: number): void {
    const hold = heldUnder(workshop, id);
    if (part < (hold.parts ?? 0)) return;
    workshop.write(() => {
      importRecords(workshop, records, downtimeMs);
      hold.parts = part + 1;
      workshop.journal.commit(workshop.host.now());
    });
  },

  release({ journal, host, write, resume }: Workshop, id: string): void {
    if (journal.memo.hold?.id !== id) return;
    write(() => {
      delete journal.memo.hold;
      journal.commit(host.now());
    });
    try {
      resume();
    } catch (error) {
      // State that does not fit the definition can be saved, but not run.
      if (!(error instanceof Problem)) throw error;
    }
  },

  wipe({ host, write }: Workshop): void {
    write(() => {
      host.disk.wipe();
      host.setAlarm(null);
    });
  },
};

type Orders = typeof ORDERS;
export type OrderName = keyof Orders;
export type OrderArguments<Name extends OrderName> = Orders[Name] extends (
  workshop: Workshop,
  ...args: infer Args
) => unknown
  ? Args
  : never;
export type OrderResult<Name extends OrderName> = ReturnType<Orders[Name]>;
export type Order = [name: OrderName, ...args: unknown[]];

export function carryOut([name, ...args]: Order, workshop: Workshop): unknown {
  return (ORDERS[name] as (workshop: Workshop, ...args: unknown[]) => unknown)(workshop, ...args);
}

export function notEmpty({ name }: Plan): Problem {
  return new Problem(
    409,
    `pipeline "${name}" is not empty; restore under another name, or stop its senders and run tidegate reset first`,
  );
}

/** A lapsed hold still counts until a transaction clears it, since until then nothing has changed. */
function heldUnder({ journal }: Workshop, id: string): Hold {
  if (journal.memo.hold?.id === id) return journal.memo.hold;
  throw new Problem(409, "the pipeline has moved on since this savepoint or restore began; start it again");
}
