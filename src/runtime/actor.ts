import { Journal } from "../engine/storage/journal.ts";
import type { TableShape } from "../engine/storage/table.ts";
import { type Fingerprint, fingerprintOf, requireFit } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import { NEVER } from "../time/clock.ts";
import { backOffMs } from "./errand.ts";
import { type Hold, refusalUnder } from "./maintenance/hold.ts";
import { carryOut, type Order, type Workshop } from "./maintenance/orders.ts";
import type { Host } from "./world.ts";

export interface ActorMemo {
  /** What the state meant when it was first written. The feed, which any definition can read, has none. */
  fingerprint?: Fingerprint;
  hold?: Hold;
}

/** What an object stores. */
export interface Layout<Memo, Name extends string> {
  tables: Record<Name, TableShape>;
  emptyMemo(): Memo;
}

/**
 * What every object shares: state that changes only in transactions, and one alarm. `Parts` is whatever a subclass
 * builds over the journal. It is dropped and built again when a transaction fails, since memory is not rolled back.
 */
export abstract class Actor<Memo extends ActorMemo, Name extends string, Parts> {
  protected readonly host: Host;
  protected readonly plan: Plan;
  protected readonly index: number;
  #loaded: { journal: Journal<Memo, Name>; parts: Parts } | undefined;
  /** Undefined until this incarnation has set or cleared the alarm. */
  #alarmAt: number | undefined;
  #failedAlarms = 0;

  constructor(host: Host, plan: Plan, index: number) {
    this.host = host;
    this.plan = plan;
    this.index = index;
  }

  protected abstract get layout(): Layout<Memo, Name>;
  protected abstract assemble(journal: Journal<Memo, Name>): Parts;
  /** Does one slice of what is due. */
  protected abstract onAlarm(parts: Parts, now: number): void;
  /** Runs last in every transaction, and returns the earliest time at which anything is due. */
  protected abstract schedule(parts: Parts, now: number): number;
  /** Starts the calls to other objects that the committed state asks for. */
  protected abstract dispatch(parts: Parts): void;

  /** It never throws: the platform gives up after six retries, so it makes its own. */
  alarm(): void {
    this.#alarmAt = undefined;
    try {
      this.transact((parts, now) => this.onAlarm(parts, now));
      this.#failedAlarms = 0;
    } catch (error) {
      if (!(error instanceof Problem)) this.host.warn(error);
      this.#setAlarm(this.host.now() + backOffMs(++this.#failedAlarms));
    }
  }

  /** Does one step of a savepoint, a restore or a reset. These work on what is stored, whatever the definition. */
  maintain(order: Order): unknown {
    const { host, plan, index } = this;
    const journal = this.#loaded?.journal ?? this.#readJournal();
    const write = (work: () => void) => {
      try {
        host.disk.atomically(work);
      } finally {
        this.unload();
      }
    };
    const workshop = { host, plan, index, journal, write, resume: () => this.transact(() => {}) };
    return carryOut(order, workshop as Workshop);
  }

  /** For reading. Do not keep it across an `await`. */
  protected get parts(): Parts {
    return this.#open().parts;
  }

  protected get journal(): Journal<Memo, Name> {
    return this.#open().journal;
  }

  /** State, output and the alarm change together, or not at all. */
  protected transact<T>(work: (parts: Parts, now: number) => T): T {
    const { journal, parts } = this.#open();
    const now = this.host.now();
    const refusal = refusalUnder(journal.memo.hold, this.plan, now);
    if (refusal) throw refusal;
    delete journal.memo.hold;
    let result: T;
    try {
      result = this.host.disk.atomically(() => {
        const outcome = work(parts, now);
        const dueAt = this.schedule(parts, now);
        journal.commit(now);
        // An alarm that comes too soon costs less than moving it with every batch.
        if (this.#alarmAt === undefined || dueAt < this.#alarmAt || dueAt === NEVER) this.#setAlarm(dueAt);
        return outcome;
      });
    } catch (error) {
      this.unload();
      throw error;
    }
    this.dispatch(parts);
    return result;
  }

  protected unload(): void {
    this.#loaded = undefined;
    this.#alarmAt = undefined;
  }

  protected requireFit(stored: Fingerprint | undefined, current: Fingerprint): void {
    requireFit(this.plan.name, stored, current);
  }

  #open(): { journal: Journal<Memo, Name>; parts: Parts } {
    if (!this.#loaded) {
      const journal = this.#readJournal();
      // Only a savepoint leaves state that is fit to be read meanwhile.
      const { hold } = journal.memo;
      if (hold && hold.reason !== "savepoint") throw refusalUnder(hold, this.plan, this.host.now());
      this.requireFit(journal.memo.fingerprint, fingerprintOf(this.plan));
      this.#loaded = { journal, parts: this.assemble(journal) };
    }
    return this.#loaded;
  }

  #readJournal(): Journal<Memo, Name> {
    const { tables, emptyMemo } = this.layout;
    return new Journal(this.host.disk, this.host.caches.pages, tables, emptyMemo);
  }

  #setAlarm(time: number): void {
    if (time !== this.#alarmAt) this.host.setAlarm(time === NEVER ? null : time);
    this.#alarmAt = time;
  }
}
