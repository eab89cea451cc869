import { fingerprintOf, refusedChanges, requireFit, updatedFingerprint } from "../../src/pipeline/fingerprint.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import type { Activity } from "../../src/protocol/activity.ts";
import { type MaintenanceApi, refusalUnder } from "../../src/protocol/maintenance-api.ts";
import { Journal } from "../../src/storage/journal.ts";
import { invariant, Problem } from "../../src/support/errors.ts";
import { NEVER } from "../../src/time/clock.ts";
import { activityIn, type Totals, withActivity } from "./activity.ts";
import { AlarmPacer } from "./alarm-pacer.ts";
import { BackgroundTask, backOffMs } from "./background-task.ts";
import type { Host } from "./host.ts";
import { maintenanceOf } from "./maintenance.ts";
import type { ActorMemo, StateSchema } from "./state.ts";

/** A change that waits for the next commit waits no longer than this. */
export const UNSAVED_MS = 20_000;
/** Paced transactions are stored at most this often, and at most this much later. */
export const PACED_MS = 100;

/** What the parts of an object may do with its state. Each is the `Actor` member of that name. */
export interface StateAccess<Parts> {
  parts(): Parts;
  transact<T>(work: (parts: Parts, now: number) => T): T;
  amend<T>(work: (parts: Parts, now: number) => T): T;
  transactPaced<T>(work: (parts: Parts, now: number) => T): T;
  save(): void;
  dispatch(): void;
}

/**
 * What every object shares: state that changes only in transactions, and one alarm. `Parts` is whatever a subclass
 * builds over the journal. It is dropped and built again when a transaction fails, since memory is not rolled back.
 */
export abstract class Actor<Memo extends ActorMemo, Name extends string, Parts> {
  readonly plan: Plan;
  protected readonly host: Host;
  protected readonly index: number;
  protected readonly pacer: AlarmPacer;
  readonly #pacedSave: BackgroundTask;
  #loaded: { journal: Journal<Memo, Name>; parts: Parts } | undefined;
  /** Undefined until this instance has set the alarm, or has been woken by it. */
  #alarmAt: number | undefined;
  #isAmended = false;
  #failedAlarms = 0;
  /** The totals that the stored activity takes in. */
  #counted: Totals = {};

  constructor(host: Host, plan: Plan, index: number) {
    this.host = host;
    this.plan = plan;
    this.index = index;
    this.pacer = new AlarmPacer(host.isMetered);
    const saving = { paceMs: PACED_MS, isDue: () => this.#isAmended, work: async () => this.save() };
    this.#pacedSave = new BackgroundTask(host, saving);
  }

  protected abstract readonly schema: StateSchema<Memo, Name>;
  protected abstract assemble(journal: Journal<Memo, Name>): Parts;
  /** Does one slice of what is due. */
  protected abstract onAlarm(parts: Parts, now: number): void;
  /** Runs last in every transaction, and returns the earliest time at which anything is due. */
  protected abstract schedule(parts: Parts, now: number): number;
  /** Starts the calls to other objects that the committed state asks for. */
  protected abstract dispatch(parts: Parts): void;

  /** What a call must wait for, if the object has woken with work half done. */
  catchUp?(): Promise<void> | undefined;

  /** It never throws: the platform gives up after six retries, so it makes its own. */
  alarm(): { isReminderDue: boolean } {
    let isReminderDue = false;
    this.#alarmAt = NEVER;
    this.pacer.noteAlarm(this.host.now());
    try {
      if (this.#isSpent()) {
        this.maintenance().wipe();
        return { isReminderDue };
      }
      this.transact((parts, now) => {
        const { memo } = this.journal;
        isReminderDue = (memo.reminder ?? NEVER) <= now;
        if (isReminderDue) delete memo.reminder;
        this.onAlarm(parts, now);
      });
      this.#failedAlarms = 0;
    } catch (error) {
      if (!(error instanceof Problem)) this.host.warn(error);
      this.#setAlarm(this.host.now() + backOffMs(++this.#failedAlarms));
    }
    return { isReminderDue };
  }

  /** Has the alarm come by `time`, for the object's sockets, whose tokens expire. */
  remindAt(time: number): void {
    if (time >= (this.journal.memo.reminder ?? NEVER)) return;
    this.transact(() => {
      this.journal.memo.reminder = time;
    });
  }

  /** Whether it has stored anything, under whatever definition. */
  isStored(): boolean {
    return this.#loaded ? !this.#loaded.journal.isNew : !this.host.disk.isEmpty;
  }

  activity(): Activity | undefined {
    return activityIn(this.journal.memo.activity);
  }

  maintenance(): MaintenanceApi {
    const { host, plan, index } = this;
    const journal = this.storedJournal;
    const write = (work: () => void) => {
      try {
        host.disk.atomically(work);
      } finally {
        this.unload();
      }
    };
    const { savepoint } = this.schema;
    return maintenanceOf({ host, plan, index, journal, savepoint, write, resume: () => this.transact(() => {}) });
  }

  /** For reading. Do not keep it across an `await`. */
  protected get parts(): Parts {
    return this.#open().parts;
  }

  protected get journal(): Journal<Memo, Name> {
    return this.#open().journal;
  }

  /** The journal as it is stored, even if the definition does not fit it. */
  protected get storedJournal(): Journal<Memo, Name> {
    return this.#loaded?.journal ?? this.#readJournal();
  }

  protected get access(): StateAccess<Parts> {
    return {
      parts: () => this.parts,
      transact: (work) => this.transact(work),
      amend: (work) => this.amend(work),
      transactPaced: (work) => this.transactPaced(work),
      save: () => this.save(),
      dispatch: () => this.dispatch(this.parts),
    };
  }

  protected get handoverAccess() {
    return {
      plan: this.plan,
      index: this.index,
      journal: () => this.journal,
      transact: (work: (now: number) => void) => this.transact((_parts, now) => work(now)),
      rebuild: (work: (now: number) => void) => this.#rebuild(work),
    };
  }

  /** State, output and the alarm change together, or not at all. */
  protected transact<T>(work: (parts: Parts, now: number) => T): T {
    return this.#change(work, "now");
  }

  /** A transaction that is stored with the next one, at no row of its own. If it is lost, the alarm must redo it. */
  protected amend<T>(work: (parts: Parts, now: number) => T): T {
    return this.#change(work, "byAlarm");
  }

  /** A transaction whose loss would do no harm, so that many can share a commit and no alarm need guard them. */
  protected transactPaced<T>(work: (parts: Parts, now: number) => T): T {
    const result = this.#change(work, "paced");
    this.#pacedSave.startIfDue();
    return result;
  }

  /** Stores what has been amended. Call it before another object can learn of that. */
  protected save(): void {
    if (this.#isAmended) this.transact(() => {});
  }

  protected unload(): void {
    this.#loaded = undefined;
    this.#alarmAt = undefined;
    this.#isAmended = false;
  }

  /** For work that changes what the parts were built over. */
  #rebuild(work: (now: number) => void): void {
    const { host, journal } = this;
    const now = host.now();
    const refusal = refusalUnder(journal.memo.hold, this.plan, now);
    if (refusal) throw refusal;
    try {
      host.disk.atomically(() => {
        work(now);
        journal.commit(now);
        host.setAlarm(now + UNSAVED_MS);
      });
    } finally {
      this.unload();
    }
    this.transact(() => {});
  }

  /** An alarm that comes again after the deletion must store nothing either. */
  #isSpent(): boolean {
    const { isNew, memo } = this.journal;
    return isNew ? !this.#isAmended : !memo.hold && (memo.deleteAt ?? NEVER) <= this.host.now();
  }

  #change<T>(work: (parts: Parts, now: number) => T, stored: "now" | "paced" | "byAlarm"): T {
    const commits = stored === "now" || !this.host.isMetered;
    const { journal, parts } = this.#open();
    const now = this.host.now();
    const refusal = refusalUnder(journal.memo.hold, this.plan, now);
    if (refusal) throw refusal;
    delete journal.memo.hold;
    invariant(this.#isAmended || !journal.hasUncommittedEntries, "state changes only in transactions");
    const watermarks = () => this.schema.watermarks?.(journal.memo) ?? [];
    const before = watermarks();
    let result: T;
    try {
      result = this.host.disk.atomically(() => {
        const outcome = work(parts, now);
        const { reminder = NEVER, deleteAt = NEVER } = journal.memo;
        const dueAt = Math.min(this.schedule(parts, now), reminder, deleteAt);
        const hasFallen = watermarks().some((watermark, at) => watermark < before[at]!);
        invariant(!hasFallen, "a watermark only rises");
        invariant(!Number.isNaN(dueAt), "what is due has a time");
        // Only where a row is written anyway.
        if (commits && journal.hasUncommittedEntries) this.#noteActivity(journal.memo, now);
        if (commits) journal.commit(now);
        this.#isAmended = !commits;
        this.#ensureAlarm(commits || stored === "paced" ? dueAt : Math.min(dueAt, now + UNSAVED_MS), now);
        return outcome;
      });
    } catch (error) {
      this.unload();
      throw error;
    }
    this.dispatch(parts);
    return result;
  }

  #noteActivity(memo: Memo, now: number): void {
    const totals = { ...this.host.usage, ...this.schema.totals?.(memo) };
    memo.activity = withActivity(memo.activity, this.#counted, totals, now);
    this.#counted = totals;
  }

  #open(): { journal: Journal<Memo, Name>; parts: Parts } {
    if (!this.#loaded) {
      const journal = this.#readJournal();
      // A restore or a reset leaves the state half done, so it cannot be read meanwhile.
      const { hold } = journal.memo;
      if (hold && hold.reason !== "savepoint") throw refusalUnder(hold, this.plan, this.host.now());
      this.#takeOnDefinition(journal);
      Object.assign(this.#counted, this.schema.totals?.(journal.memo));
      this.#loaded = { journal, parts: this.assemble(journal) };
    }
    return this.#loaded;
  }

  #takeOnDefinition(journal: Journal<Memo, Name>): void {
    const [stored, current] = [journal.memo.fingerprint, fingerprintOf(this.plan)];
    const startsAfresh = stored && this.schema.fitsAny?.(journal.memo) && refusedChanges(stored, current).length > 0;
    if (!startsAfresh) requireFit(this.plan.name, stored, current);
    const updated = startsAfresh ? current : stored && updatedFingerprint(stored, current);
    if (!updated) return;
    journal.memo.fingerprint = updated;
    this.schema.onDeploy?.(journal, this.plan);
    this.host.disk.atomically(() => journal.commit(this.host.now()));
  }

  #readJournal(): Journal<Memo, Name> {
    const { tables, emptyMemo } = this.schema;
    return new Journal(this.host.disk, this.host.caches.pages, tables, () => emptyMemo(this.host, this.plan));
  }

  /** Moving or clearing the alarm costs a row, which is more than an alarm that comes too soon. */
  #ensureAlarm(dueAt: number, now: number): void {
    const setAt = this.#alarmAt;
    const isWorthClearing = !this.host.isMetered || (setAt !== undefined && setAt > now + UNSAVED_MS);
    if (dueAt === NEVER ? isWorthClearing : setAt === undefined || dueAt < setAt) this.#setAlarm(dueAt);
  }

  #setAlarm(time: number): void {
    if (time !== this.#alarmAt) this.host.setAlarm(time === NEVER ? null : time);
    this.#alarmAt = time;
  }
}
