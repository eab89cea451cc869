import type { Journal } from "../engine/storage/journal.ts";
import { type Fingerprint, fingerprintOf } from "../pipeline/fingerprint.ts";
import type { Plan } from "../pipeline/plan.ts";
import { Problem, show } from "../support/errors.ts";
import { NEVER } from "../time/clock.ts";
import { describeMs } from "../time/duration.ts";
import {
  emptyFrontier,
  FORGOTTEN_AT,
  type Frontier,
  HOLDS_AT,
  type Source,
  type SourceStore,
  Sources,
  WAKES_AT,
} from "../time/sources.ts";
import type { Layout } from "./actor.ts";
import { Broadcast, type BroadcastMemo, emptyBroadcastMemo } from "./broadcast.ts";
import { BaseCollector, type CollectorMemo, type Standing, type Word } from "./collector.ts";
import { firstTicket, SENDERS_TABLE, Senders } from "./senders.ts";
import { SOURCES_TABLE, sourceStoreOver } from "./source-store.ts";
import type { Host } from "./world.ts";

export interface CoordinatorMemo extends CollectorMemo {
  frontier: Frontier;
  broadcast: BroadcastMemo;
}

export interface CoordinatorStatus extends Frontier {
  holder: Source | undefined;
  /** The holder first, then as many of the others as the limit allows. */
  sources: Source[];
  broadcast: BroadcastMemo;
  /** When the first wait for a missing `seq` runs out. */
  gapEndsAt: number;
}

const COORDINATOR_TABLES = { senders: SENDERS_TABLE, sources: SOURCES_TABLE } as const;

type TableName = keyof typeof COORDINATOR_TABLES;

interface Parts {
  memo: CoordinatorMemo;
  senders: Senders;
  store: SourceStore;
  sources: Sources;
}

const LISTED_SOURCES = 100;
const DRIFT_RETRY_SECONDS = 1;

/** Keeps a watermark for each source, and brings their minimum to the shards. */
export class Coordinator extends BaseCollector<CoordinatorMemo, TableName, Parts> {
  readonly #broadcast: Broadcast;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    this.#broadcast = new Broadcast(host, plan, {
      memo: () => this.parts.memo.broadcast,
      watermarkAt: (now) => this.#watermarkAt(now),
      quietOffset: () => (plan.time.domain === "ingestion" ? -1 : this.parts.memo.frontier.quietOffset),
      transact: (work) => this.transact(({ memo }, now) => work(memo.broadcast, now)),
    });
  }

  /** Refuses a definition that does not fit the stored state. The first one is stored. */
  verify(fingerprint: Fingerprint): void {
    this.requireFit(this.parts.memo.fingerprint, fingerprint);
    if (this.journal.isNew) this.transact(() => {});
  }

  /** Refuses a source that would be one too many. */
  admitNew(source: string): void {
    if (!this.standing().crowded || this.parts.store.get(source)) return;
    const { maxSources } = this.plan.watermarks;
    const detail = `the pipeline has its limit of ${maxSources} sources; let senders share a source, or raise maxSources`;
    throw new Problem(429, detail, { retryAfter: 60 });
  }

  /** Lets a source send, or says why it must not. */
  admit(source: string): void {
    this.admitNew(source);
    const { sources } = this.parts;
    const { maxDriftMs } = this.plan.watermarks;
    const driftMs = sources.driftOf(source);
    if (driftMs > maxDriftMs) {
      const slowest = show(sources.holder?.id);
      this.gather([{ source, excusedMs: 1000 * DRIFT_RETRY_SECONDS }], NEVER);
      const detail = `source ${show(source)} is ${describeMs(driftMs)} ahead of ${slowest}, past maxDrift; send again later`;
      throw new Problem(429, detail, { retryAfter: DRIFT_RETRY_SECONDS });
    }
  }

  /** A source is about to send, so time stops running on by itself, and the definition is stored. */
  wake(source: string): Standing {
    this.verify(fingerprintOf(this.plan));
    return this.parts.memo.frontier.quietOffset === null ? this.standing() : this.gather([{ source }], NEVER);
  }

  /** Takes progress that is already in order: from a relay, an upstream shard or a source's own word. */
  gather(reports: Word[], earliest: number): Standing {
    this.transact((parts, now) => this.accept(parts, reports, earliest, now));
    return this.standing();
  }

  advance(to: number): Standing {
    this.transact(({ sources }, now) => sources.advance(to, now));
    return this.standing();
  }

  standing(): Standing {
    const crowded = this.parts.memo.frontier.known >= this.plan.watermarks.maxSources;
    return { watermark: this.#watermarkAt(this.host.now()), crowded };
  }

  status(): CoordinatorStatus {
    const { memo, store, sources, senders } = this.parts;
    const { holder } = sources;
    const others = [HOLDS_AT, WAKES_AT, FORGOTTEN_AT].flatMap((order) =>
      store.due(order, Number.MAX_VALUE, LISTED_SOURCES),
    );
    const ids = [...new Set(holder ? [holder.id, ...others] : others)].slice(0, LISTED_SOURCES);
    return {
      ...memo.frontier,
      watermark: this.standing().watermark,
      holder,
      sources: ids.map((id) => store.get(id)!),
      broadcast: memo.broadcast,
      gapEndsAt: senders.nextGapEndsAt,
    };
  }

  protected get layout(): Layout<CoordinatorMemo, TableName> {
    const emptyMemo = (): CoordinatorMemo => ({
      fingerprint: fingerprintOf(this.plan),
      tickets: firstTicket(this.host.now()),
      frontier: emptyFrontier(),
      broadcast: emptyBroadcastMemo(),
    });
    return { tables: COORDINATOR_TABLES, emptyMemo };
  }

  protected assemble({ memo, tables }: Journal<CoordinatorMemo, TableName>): Parts {
    const policy = this.plan.watermarks;
    const store = sourceStoreOver(tables.sources);
    const senders = new Senders(tables.senders, memo, policy.idleAfterMs);
    return { memo, senders, store, sources: new Sources(policy, store, memo.frontier) };
  }

  protected accept({ sources, store }: Parts, reports: Word[], earliest: number, now: number): void {
    const words = reports.map((word) => (isOutdated(word, store, now) ? { ...word, belated: true } : word));
    if (words.length > 0) sources.report(words, now);
    for (const { source, excusedMs, belated } of words) {
      if (excusedMs && !belated) sources.excuse(source, now + excusedMs, now);
    }
    this.#broadcast.hear(earliest);
  }

  protected standingOnce(): Standing {
    return this.standing();
  }

  protected onAlarm(parts: Parts, now: number): void {
    this.pacer.rang(now);
    this.closeGaps(parts, now);
    parts.sources.tick(now, parts.memo.broadcast.earliest !== null);
  }

  protected schedule({ senders, sources }: Parts, now: number): number {
    return Math.min(this.pacer.pace(Math.min(senders.nextGapEndsAt, sources.wakesAt)), this.#broadcast.schedule(now));
  }

  protected dispatch(): void {
    this.#broadcast.dispatch();
  }

  /** Ingestion time has no sources: it is the wall clock, from the first batch on. */
  #watermarkAt(now: number): number {
    const { sources, memo } = this.parts;
    const watermark = Math.max(sources.watermarkAt(now), memo.broadcast.sent);
    return this.plan.time.domain === "ingestion" && !this.journal.isNew ? Math.max(watermark, now - 1) : watermark;
  }
}

/** A batch that lingered in one relay must not revive a source that has since signed off through another. */
function isOutdated({ source: id, state, heardAt = NEVER }: Word, store: SourceStore, now: number): boolean {
  const source = state === undefined && heardAt < now ? store.get(id) : undefined;
  return source !== undefined && source.state !== "active" && heardAt < source.seenAt && source.seenAt <= now;
}
