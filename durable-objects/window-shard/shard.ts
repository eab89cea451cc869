import type { PackedEvents } from "../../src/engine/batch.ts";
import type { Culprit } from "../../src/engine/culprits.ts";
import { Engine } from "../../src/engine/engine.ts";
import type { OpenWindow } from "../../src/pipeline/items.ts";
import type { Plan } from "../../src/pipeline/plan.ts";
import { type Erasure, erasedItems } from "../../src/protocol/erasure.ts";
import { STALLED_STEP_MS } from "../../src/protocol/flush-watermark.ts";
import { shardOf } from "../../src/protocol/key-groups.ts";
import type { MaintenanceApi } from "../../src/protocol/maintenance-api.ts";
import type { OpenPage, OpenQuery } from "../../src/protocol/query-api.ts";
import type {
  Advance,
  AdvanceReply,
  GatheredBatch,
  SampledEvent,
  ShardApi,
  ShardBatch,
  ShardErasure,
  ShardStatus,
  TakeOptions,
  TakeReply,
  Watch,
} from "../../src/protocol/shard-api.ts";
import type { Tally } from "../../src/protocol/tally.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem } from "../../src/support/errors.ts";
import { EVENT_TIME, NEVER, START_OF_TIME } from "../../src/time/clock.ts";
import { addPause } from "../../src/time/pauses.ts";
import { Actor } from "../base/actor.ts";
import type { Host } from "../base/host.ts";
import { Outbox } from "../base/outbox.ts";
import { OutboxSender } from "../base/outbox-sender.ts";
import { RateMeter } from "../base/rate-meter.ts";
import type { StateSchema } from "../base/state.ts";
import { BatchTaker } from "./batch-taker.ts";
import { consumersOf, FEED, pipelineConsumer } from "./consumers.ts";
import { eraseSlice } from "./erasure.ts";
import { MovingKeys } from "./moving-keys.ts";
import { fillOutbox, isOutboxFull } from "./output.ts";
import type { ShardAccess, ShardParts } from "./parts.ts";
import { readOpenPage, readStatus, readWindows, updateOpenWindows } from "./reading.ts";
import { StoredVersions } from "./record-versions.ts";
import { keepOnly } from "./restored-output.ts";
import { Sampler } from "./sampler.ts";
import { shardSavepoint } from "./savepoint.ts";
import { emptyShardMemo, SHARD_TABLES, type ShardMemo, type ShardTable } from "./state.ts";
import { noteFinished } from "./unfinished-batch.ts";

export const SHARD_SCHEMA: StateSchema<ShardMemo, ShardTable> = {
  tables: SHARD_TABLES,
  emptyMemo: emptyShardMemo,
  watermarks: ({ engine, passedOn }) => [engine.watermark, passedOn],
  totals: ({ engine: { counts } }) => ({ events: counts.events, late: counts.late, rejected: counts.rejected }),
  // A shared input sends its watermark to a view's shards even while the view is refused.
  fitsAny: ({ engine }) => engine.arrivals === 0,
  onDeploy: ({ memo, tables }, plan) => StoredVersions.of(plan, memo.fingerprint, tables.records)?.store(),
  savepoint: shardSavepoint,
};

/** A call runs this many slices of timers, or of an erasure, at most, and leaves the rest to the next call or the alarm. */
const SLICES_PER_CALL = 8;

/** The window state, timers and outbox of a range of key groups. It never calls its own coordinator. */
export class Shard extends Actor<ShardMemo, ShardTable, ShardParts> implements ShardApi {
  protected readonly schema = SHARD_SCHEMA;
  readonly handover: MovingKeys;
  readonly #sender: OutboxSender;
  readonly #sampler = new Sampler();
  readonly #access: ShardAccess;
  readonly #taker: BatchTaker;
  readonly #chained: boolean;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    this.#chained = host.topology.downstreamOf(plan).length > 0;
    const parts = { engine: () => this.parts.engine, output: () => this.#sender };
    this.handover = new MovingKeys({ ...this.handoverAccess, ...parts, host });
    const consumers = consumersOf(host, plan, index, {
      isUnhurried: () => this.#taker.isUnhurried,
      begunAt: () => this.parts.memo.begunAt,
      heldFrom: (consumer) => this.handover.heldFrom(consumer),
      layoutAt: (entry) => this.handover.layoutAt(entry),
    });
    this.#sender = new OutboxSender(host, this.access, consumers);
    this.#access = {
      ...this.access,
      host,
      plan,
      index,
      handover: this.handover,
      sender: this.#sender,
      sampler: this.#sampler,
      rates: { calls: new RateMeter(), events: new RateMeter() },
      journal: () => this.journal,
      engineTime: (now) => this.engineTime(now),
      fireDue: (now, next, keptAt) => this.#fireDue(now, next, keptAt),
      earliest: () => this.#earliest,
    };
    this.#taker = new BatchTaker(this.#access, (batch, now) => this.ingest(batch, now));
  }

  take(first: ShardBatch, options: TakeOptions = {}): Promise<TakeReply> {
    return this.#taker.take(first, options);
  }

  tallies(ids: GatheredBatch[]): { tallies: (Tally | null)[]; earliest: number } {
    return this.#taker.tallies(ids);
  }

  async advance({ watermark, quiet = false, drain, patient }: Advance): Promise<AdvanceReply> {
    let settled = false;
    let stalled = false;
    for (let slice = 0; !settled && slice < (drain ? SLICES_PER_CALL : 1); slice++) {
      this.handover.requireInPlace();
      settled = this.transact(({ engine, memo }, now) => {
        this.#prolongPause(memo, now);
        engine.advance(watermark);
        memo.quiet ||= quiet;
        stalled = patient === true && this.#isFull(memo);
        return stalled || this.#fireDue(now);
      });
      // The results of keys that are still on their way come later.
      if (drain) this.handover.requireWhole();
      if (drain) await this.#sender.drain();
    }
    const earliest = this.#earliest;
    // Timers that are already due run by the shard's own alarm, once there is room.
    return { settled, stalled, earliest: stalled && earliest <= watermark ? watermark + STALLED_STEP_MS : earliest };
  }

  pauseKeyClocks(ms: number): void {
    if (this.journal.isNew) return;
    this.transact(({ memo }, now) => {
      memo.engine.pauses ??= [];
      addPause(memo.engine.pauses, now, now + ms);
      if (this.#isFull(memo)) memo.pausesAheadMs = ms;
    });
  }

  windows(key: string): { items: OpenWindow[]; watermark: number } {
    return readWindows(this.#access, key);
  }

  openWindows(query: OpenQuery): Promise<OpenPage> {
    return readOpenPage(this.#access, query);
  }

  async erase(erasure: Erasure, awaited: string[], progress?: ShardErasure): Promise<ShardErasure | undefined> {
    const { host, plan } = this;
    const { key, owners } = erasure;
    if (this.journal.isNew) return undefined;
    this.handover.requireAtRest();
    const ownKey = owners.includes(plan.name) && shardOf(key, plan.shards) === this.index ? key : undefined;
    const isErased = erasedItems(host.topology, plan, erasure);
    for (let slice = 0; slice < SLICES_PER_CALL; slice++) {
      progress = this.transact((parts, now) => {
        const next = eraseSlice(parts, ownKey, isErased, this.engineTime(now), progress);
        this.journal.discardLog(now);
        return next;
      });
      if (!progress) break;
    }
    if (progress) return progress;
    this.#sampler.forget(key);
    const consumers = [FEED, ...awaited.map(pipelineConsumer)];
    await this.#sender.drain(({ name }) => consumers.includes(name));
    return undefined;
  }

  status(watch?: Watch): ShardStatus {
    return readStatus(this.#access, watch);
  }

  sample(since: number): SampledEvent[] {
    return this.#sampler.read(since, this.host.now());
  }

  /** Nothing may change under a savepoint's lock, so open windows take the deferred events first, for their readers. */
  override maintenance(): MaintenanceApi {
    const hold: MaintenanceApi["hold"] = (lock, stored) => {
      try {
        if (lock.reason === "savepoint" && this.storedJournal.memo.engine.deferred) updateOpenWindows(this.#access);
      } catch (error) {
        // State that does not fit the definition can be saved, but not run.
        if (!(error instanceof Problem)) throw error;
      }
      super.maintenance().hold(lock, stored);
    };
    return { ...super.maintenance(), hold };
  }

  protected assemble({ memo, tables, appendix }: Journal<ShardMemo, ShardTable>): ShardParts {
    const versions = StoredVersions.of(this.plan, memo.fingerprint, tables.records);
    const operation = { ...this.plan.operation, versions, feedsPipelines: this.#chained };
    const deferral = { appendix, fewestEvents: this.host.fewestDeferred };
    const engine = new Engine({ ...this.plan, operation }, memo.engine, tables, this.host.caches.keys, deferral);
    return { memo, tables, engine, versions, outbox: new Outbox(memo.outbox, tables.outbox) };
  }

  protected onAlarm({ memo }: ShardParts, now: number): void {
    if (!this.#isFull(memo)) this.#fireDue(now);
  }

  protected schedule(parts: ShardParts, now: number): number {
    parts.versions?.store();
    fillOutbox(parts, this.plan, { isChained: this.#chained, isWhole: this.handover.isWhole });
    const deliveriesAt = this.#sender.schedule(parts.outbox, now);
    this.#sender.thin(parts.outbox, keepOnly);
    this.#prolongPause(parts.memo, now);
    // Timers wait for room too, or those that repeat would fill the disk while a sink is down.
    return Math.min(deliveriesAt, this.#isFull(parts.memo) ? NEVER : this.pacer.pace(this.engineWakesAt(parts, now)));
  }

  protected dispatch(): void {
    this.#sender.dispatch();
  }

  protected ingest(batch: ShardBatch, now: number): Culprit | undefined {
    return this.parts.engine.ingest(batch, now);
  }

  /** The engine's wall clock. Only for kept batches is it another than the object's own. */
  protected engineTime(now: number, _keptAt?: number): number {
    return now;
  }

  protected engineWakesAt({ engine }: ShardParts, now: number): number {
    return engine.wakesAt(now);
  }

  #fireDue(now: number, next?: PackedEvents | "reader", keptAt?: number): boolean {
    const { engine, memo, tables } = this.parts;
    const isDone = engine.fireDue(this.engineTime(now, keptAt), next);
    if (isDone && memo.unfinished) noteFinished(memo, tables.receipts, this.handover.groups, now);
    return isDone;
  }

  get #earliest(): number {
    return this.handover.earliest(this.parts.engine.nextTimer(EVENT_TIME));
  }

  /** A sender that a full outbox has turned away is not heard until there is room, however seldom it tries. */
  #prolongPause(memo: ShardMemo, now: number): void {
    const { pausesAheadMs, engine } = memo;
    if (pausesAheadMs === undefined) return;
    addPause(engine.pauses!, START_OF_TIME, now + pausesAheadMs);
    if (!this.#isFull(memo)) delete memo.pausesAheadMs;
  }

  #isFull(memo: ShardMemo): boolean {
    return isOutboxFull(memo, this.plan);
  }
}
