import { type Fingerprint, fingerprintOf, requireFit, scaleIn } from "../../src/pipeline/fingerprint.ts";
import { hasSeveralInputs, type Plan } from "../../src/pipeline/plan.ts";
import type {
  CollectorState,
  CoordinatorApi,
  CoordinatorState,
  CoordinatorStatus,
  SourceProgress,
  Submission,
  SubmitReply,
} from "../../src/protocol/coordinator-api.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem, show } from "../../src/support/errors.ts";
import { NEVER, START_OF_TIME } from "../../src/time/clock.ts";
import { describeMs } from "../../src/time/duration.ts";
import { emptyFrontier, FORGOTTEN_AT, HOLDS_AT, Sources, WAKES_AT } from "../../src/time/sources.ts";
import type { Host } from "../base/host.ts";
import type { StateSchema } from "../base/state.ts";
import { Announcer } from "./announcer.ts";
import { Broadcast } from "./broadcast.ts";
import { Collector } from "./collector.ts";
import type { Timekeeper } from "./gathering/owner.ts";
import { progressOfInput } from "./input-progress.ts";
import { MoveList } from "./rescaling/move-list.ts";
import { callingStartedShards } from "./rescaling/started-shards.ts";
import { UpstreamShards } from "./rescaling/upstream-shards.ts";
import { isRoutine } from "./routine-progress.ts";
import { coordinatorSavepoint } from "./savepoint.ts";
import type { Senders } from "./senders.ts";
import {
  COORDINATOR_TABLES,
  type CoordinatorMemo,
  type CoordinatorTable,
  emptyCollectorMemo,
  ownPolicyOf,
} from "./state.ts";

export const COORDINATOR_SCHEMA: StateSchema<CoordinatorMemo, CoordinatorTable> = {
  tables: COORDINATOR_TABLES,
  emptyMemo: (host, plan) => ({
    ...emptyCollectorMemo(host, plan),
    frontier: emptyFrontier(),
    broadcast: { sent: START_OF_TIME, sentQuiet: false, earliest: null },
  }),
  watermarks: ({ frontier, broadcast }) => [frontier.watermark, broadcast.sent],
  savepoint: coordinatorSavepoint,
};

interface Parts {
  memo: CoordinatorMemo;
  senders: Senders;
  sources: Sources;
  upstream: UpstreamShards | undefined;
}

const LISTED_SOURCES = 100;
const DRIFT_RETRY_SECONDS = 1;

/** Keeps a watermark for each source, and sends their minimum to the shards. */
export class Coordinator extends Collector<CoordinatorMemo, CoordinatorTable, Parts> implements CoordinatorApi {
  protected readonly schema = COORDINATOR_SCHEMA;
  readonly moves: MoveList;
  readonly #broadcast: Broadcast;
  readonly #announcer: Announcer | undefined;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    this.moves = new MoveList(host, plan, {
      memo: () => this.parts.memo,
      transact: (work) => this.transact(({ memo }, now) => work(memo, now)),
    });
    this.#broadcast = new Broadcast(this.hostForShards(), plan, {
      memo: () => this.parts.memo.broadcast,
      watermarkAt: (now) => this.#watermarkAt(now),
      quietOffset: () => (plan.time.domain === "ingestion" ? -1 : this.parts.memo.frontier.quietOffset),
      standing: () => this.standing().watermark,
      expectsGroup: () => this.gathering.groups.areFlowing,
      isSteady: () => this.gathering.expectsCommit,
      amend: (work) => this.amend(({ memo }, now) => work(memo.broadcast, now)),
    });
    this.#announcer = Announcer.for(this.hostForShards(), plan, {
      memo: () => this.parts.memo,
      standing: () => this.standing(),
      amend: (work) => this.amend((_parts, now) => work(now)),
    });
  }

  override catchUp(): Promise<void> | undefined {
    try {
      return this.gathering.recovery.pending();
    } catch {
      // State that cannot be opened is for the call itself to report, or to mend.
      return undefined;
    }
  }

  override submit(submission: Submission): Promise<SubmitReply> {
    if (submission.progress) this.admit(submission.source);
    return super.submit(submission);
  }

  verify(fingerprint: Fingerprint): boolean {
    requireFit(this.plan.name, this.parts.memo.fingerprint, fingerprint);
    if (this.journal.isNew) this.transact(() => {});
    return this.moves.admit(scaleIn(fingerprint));
  }

  admitNew(source: string): void {
    if (!this.#isCrowded || this.parts.sources.get(source)) return;
    const { maxSources } = this.plan.watermarks;
    const detail = `the pipeline has its limit of ${maxSources} active sources; let senders share a source, or raise maxSources`;
    throw new Problem(429, detail, { retryAfter: 60 });
  }

  admit(source: string): void {
    this.admitNew(source);
    const { sources } = this.parts;
    const { maxDriftMs } = this.plan.watermarks;
    const driftMs = maxDriftMs === NEVER ? 0 : sources.driftOf(source);
    if (driftMs > maxDriftMs) {
      const slowest = show(sources.holder?.id);
      this.gather([{ source, excusedMs: 1000 * DRIFT_RETRY_SECONDS }], NEVER);
      const detail = `source ${show(source)} is ${describeMs(driftMs)} ahead of ${slowest}, past maxDrift; send again later`;
      throw new Problem(429, detail, { retryAfter: DRIFT_RETRY_SECONDS });
    }
  }

  wake(source: string): CoordinatorState {
    this.verify(fingerprintOf(this.plan));
    return this.parts.memo.frontier.quietOffset === null ? this.standing() : this.gather([{ source }], NEVER);
  }

  gather(reports: SourceProgress[], earliest: number): CoordinatorState {
    this.transact((parts, now) => this.accept(parts, reports, earliest, now));
    return this.standing();
  }

  advance(to: number): CoordinatorState {
    this.transact(({ sources }, now) => sources.advance(to, now));
    return this.standing();
  }

  forgetSource(source: string): void {
    if (!this.parts.sources.get(source)) return;
    this.transact(({ sources }, now) => {
      sources.erase(source, now);
      this.journal.discardLog(now);
    });
  }

  /** A watermark is stored before anyone hears of it, so that it never seems to fall. */
  standing(): CoordinatorState {
    this.save();
    const activity = this.#announcer && this.parts.memo.announcer?.activity;
    return { watermark: this.#watermarkAt(this.host.now()), crowded: this.#isCrowded, ...(activity && { activity }) };
  }

  override status(): CoordinatorStatus {
    const { watermark } = this.standing();
    const { memo, sources } = this.parts;
    const { holder } = sources;
    const others = [HOLDS_AT, WAKES_AT, FORGOTTEN_AT].flatMap((order) =>
      this.journal.tables.sources.due(order, Number.MAX_VALUE, LISTED_SOURCES),
    );
    const ids = [...new Set(holder ? [holder.id, ...others] : others)].slice(0, LISTED_SOURCES);
    return {
      ...memo.frontier,
      ...super.status(),
      watermark,
      holder,
      sources: ids.map((id) => sources.get(id)!),
      broadcast: memo.broadcast,
      moves: this.moves.status,
    };
  }

  protected assemble({ memo, tables }: Journal<CoordinatorMemo, CoordinatorTable>): Parts {
    const { plan } = this;
    const upstream = plan.upstream && new UpstreamShards(plan, plan.upstream.plan, memo);
    const sources = new Sources(upstream?.policy ?? ownPolicyOf(plan), tables.sources, memo.frontier);
    return { memo, senders: this.sendersOf({ memo, tables }), sources, upstream };
  }

  protected override hostForShards(): Host {
    return callingStartedShards(this.host, this.plan, () => this.moves.requireShards());
  }

  protected accept({ sources, memo, upstream }: Parts, given: SourceProgress[], earliest: number, now: number): void {
    const reports = hasSeveralInputs(this.plan)
      ? given.flatMap((each) => progressOfInput(this.plan, memo, each, now))
      : (upstream?.follow(given, sources, now) ?? given);
    const checked = reports.map((report) => (isOutdated(report, sources, now) ? { ...report, belated: true } : report));
    if (checked.length > 0) sources.report(checked, now);
    for (const { source, excusedMs, belated } of checked) {
      if (excusedMs && !belated) sources.pauseIdleClock(source, now + excusedMs, now);
    }
    this.#broadcast.noteBatch(earliest);
    this.#announcer?.noteBatch(now);
  }

  protected stateFor(urgent: boolean): CollectorState {
    return urgent ? this.standing() : { crowded: this.#isCrowded };
  }

  protected async watermarkFor(source: string): Promise<number> {
    return this.wake(source).watermark;
  }

  protected override timekeeper(): Timekeeper {
    return {
      runsOn: () => this.parts.memo.frontier.quietOffset !== null,
      watermark: () => this.standing().watermark,
      isRoutine: (progress) => this.isRoutine(progress),
      spread: (watermark, reached) => this.#broadcast.spread(watermark, reached),
    };
  }

  protected override isRoutine(progress: SourceProgress | undefined): boolean {
    if (!progress || this.#announcer) return false;
    const { sources, memo } = this.parts;
    const matters = (from: number, to: number) => this.#broadcast.matters(from, to);
    const standing = { source: sources.get(progress.source), watermark: memo.frontier.watermark, now: this.host.now() };
    return isRoutine(progress, standing, this.plan.watermarks, matters);
  }

  protected override onAlarm(parts: Parts, now: number): void {
    super.onAlarm(parts, now);
    parts.sources.tick(now, parts.memo.broadcast.earliest !== null);
  }

  protected schedule({ senders, sources }: Parts, now: number): number {
    const timersAt = this.pacer.pace(Math.min(senders.nextGapEndsAt, sources.wakesAt));
    const announcesAt = this.#announcer?.schedule(now) ?? NEVER;
    return Math.min(
      timersAt,
      announcesAt,
      this.#broadcast.schedule(now),
      this.gathering.schedule(now),
      this.moves.driver.schedule(now),
    );
  }

  protected dispatch(): void {
    this.#broadcast.dispatch();
    this.#announcer?.dispatch();
    this.gathering.recovery.dispatch();
    this.moves.driver.dispatch();
  }

  get #isCrowded(): boolean {
    return this.parts.memo.frontier.active >= this.plan.watermarks.maxSources;
  }

  /** Ingestion time has no sources: it is the wall clock, from the first batch on. */
  #watermarkAt(now: number): number {
    const { sources, memo } = this.parts;
    const watermark = Math.max(sources.watermarkAt(now), memo.broadcast.sent);
    return this.plan.time.domain === "ingestion" && !this.journal.isNew ? Math.max(watermark, now - 1) : watermark;
  }
}

/** A batch that was delayed in one relay must not reactivate a source that has since gone idle through another. */
function isOutdated({ source: id, state, heardAt = NEVER }: SourceProgress, sources: Sources, now: number): boolean {
  const source = state === undefined && heardAt < now ? sources.get(id) : undefined;
  return source !== undefined && source.state !== "active" && heardAt < source.seenAt && source.seenAt <= now;
}
