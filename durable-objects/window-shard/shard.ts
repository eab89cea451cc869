import type { PackedEvents } from "../../src/engine/batch.ts";
import type { Culprit } from "../../src/engine/culprits.ts";
import { Engine } from "../../src/engine/engine.ts";
import type { Emission } from "../../src/engine/output.ts";
import type { OpenWindow } from "../../src/pipeline/items.ts";
import { hasSeveralInputs, holdBackMs, isCoordinated, type Plan, storesResults } from "../../src/pipeline/plan.ts";
import { unavailable } from "../../src/protocol/calls.ts";
import { type Erasure, erasedItems } from "../../src/protocol/erasure.ts";
import { STALLED_STEP_MS } from "../../src/protocol/flush-watermark.ts";
import { shardOf } from "../../src/protocol/key-groups.ts";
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
  Taken,
  TakeOptions,
  TakeReply,
  Watch,
} from "../../src/protocol/shard-api.ts";
import type { Tally } from "../../src/protocol/tally.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem } from "../../src/support/errors.ts";
import { END_OF_TIME, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../../src/time/clock.ts";
import { addPause } from "../../src/time/pauses.ts";
import { Actor } from "../base/actor.ts";
import type { Host } from "../base/host.ts";
import { Outbox } from "../base/outbox.ts";
import { OutboxSender } from "../base/outbox-sender.ts";
import { RateMeter } from "../base/rate-meter.ts";
import type { StateSchema } from "../base/state.ts";
import { ArrivingBatch } from "./arriving-batch.ts";
import { consumersOf, FEED, pipelineConsumer } from "./consumers.ts";
import { eraseSlice } from "./erasure.ts";
import { lanesOf } from "./lanes.ts";
import { MovingKeys } from "./moving-keys.ts";
import { openPage } from "./open-windows.ts";
import { encodeEntry, toBlocks } from "./outbox-entry.ts";
import { coversAll, Receipts, settle, tallyOf } from "./receipts.ts";
import { StoredVersions } from "./record-versions.ts";
import { keepOnly } from "./restored-output.ts";
import { Sampler } from "./sampler.ts";
import { shardSavepoint } from "./savepoint.ts";
import { emptyShardMemo, SHARD_TABLES, type ShardMemo, type ShardTable } from "./state.ts";
import { type BatchMemo, completerOf, noteFed, noteFinished } from "./unfinished-batch.ts";

export const SHARD_SCHEMA: StateSchema<ShardMemo, ShardTable> = {
  tables: SHARD_TABLES,
  emptyMemo: emptyShardMemo,
  watermarks: ({ engine, passedOn }) => [engine.watermark, passedOn],
  totals: ({ engine: { counts } }) => ({ events: counts.events, late: counts.late, rejected: counts.rejected }),
  // A shared input sends its watermark to a view's shards even while the view is refused.
  fitsAny: ({ engine }) => engine.arrivals === 0,
  savepoint: shardSavepoint,
};

export interface ShardParts {
  memo: BatchMemo;
  tables: Journal<ShardMemo, ShardTable>["tables"];
  engine: Engine;
  versions: StoredVersions | undefined;
  outbox: Outbox;
}

/** A call runs this many slices of timers, or of an erasure, at most, and leaves the rest to the next call or the alarm. */
const SLICES_PER_CALL = 8;
/** The same for a batch, whose sender would like to know what came of it. */
const SLICES_PER_BATCH = 32;

/** The window state, timers and outbox of a range of key groups. It never calls its own coordinator. */
export class Shard extends Actor<ShardMemo, ShardTable, ShardParts> implements ShardApi {
  protected readonly schema = SHARD_SCHEMA;
  readonly handover: MovingKeys;
  readonly #sender: OutboxSender;
  readonly #rates = { calls: new RateMeter(), events: new RateMeter() };
  readonly #sampler = new Sampler();
  readonly #chained: boolean;
  /** The last batches waited for company, so their output may too. */
  #isUnhurried = false;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    this.#chained = host.topology.downstreamOf(plan).length > 0;
    const parts = { engine: () => this.parts.engine, output: () => this.#sender };
    this.handover = new MovingKeys({ ...this.handoverAccess, ...parts, host });
    const consumers = consumersOf(host, plan, index, {
      isUnhurried: () => this.#isUnhurried,
      begunAt: () => this.parts.memo.begunAt,
      heldFrom: (consumer) => this.handover.heldFrom(consumer),
      layoutAt: (entry) => this.handover.layoutAt(entry),
    });
    this.#sender = new OutboxSender(host, this.access, consumers);
  }

  async take(first: ShardBatch, options: TakeOptions = {}): Promise<TakeReply> {
    const reply = this.#take(first, options);
    const { memo } = this.parts;
    if (!memo.unfinished || reply.status === "needsWatermark") return reply;
    const more = reply.status === "taken" ? (reply.more ?? []) : [];
    const complete = completerOf(memo, options.more?.[more.length - 1] ?? first);
    // What was taken is durable, so a failure from here on must not reach the sender. The alarm goes on with it.
    const earliest = await this.#finishBatch().catch(() => START_OF_TIME);
    if (reply.status !== "taken") return reply;
    complete?.(more.at(-1) ?? reply);
    return { ...reply, earliest };
  }

  #take(first: ShardBatch, { more = [], settled = [], unhurried = false, verified }: TakeOptions): TakeReply {
    const { memo, tables, engine } = this.parts;
    const refusal = this.#refusalOf(first);
    if (refusal) throw refusal;
    this.handover.requireStateFor([first, ...more], settled);
    this.#rates.calls.add(1, this.host.now());
    const arriving = new ArrivingBatch(first, tables.receipts);
    // Further batches that were taken before are answered together below, and not by one call each.
    if (arriving.bringsNothing && (more.length === 0 || this.#isFull(memo))) {
      return { status: "taken", ...arriving.earlier, earliest: this.#earliest };
    }
    this.#requireRoom(memo);
    if (this.#needsWatermark(first, verified)) return { status: "needsWatermark" };
    this.#isUnhurried = unhurried;
    return this.transact((_parts, now): TakeReply => {
      if (first.watermark !== undefined) memo.quiet = false;
      engine.advance(first.watermark ?? START_OF_TIME);
      const taken: Taken[] = [];
      // The caller sends again whatever is left.
      for (const batch of [first, ...more]) {
        if (this.#refusalOf(batch) || !this.#fireDue(now, batch.events, batch.keptAt)) break;
        taken.push(this.#feed(batch, batch === first ? arriving : new ArrivingBatch(batch, tables.receipts), now));
        noteFed(memo, batch);
        if (memo.unfinished) break;
      }
      if (taken.length === 0) return { status: "busy" };
      if (taken.length > more.length && !memo.unfinished) this.#fireDue(now);
      for (const sender of settled) settle(tables.receipts, sender, now);
      return { status: "taken", ...taken[0]!, more: taken.slice(1), earliest: this.#earliest };
    });
  }

  tallies(ids: GatheredBatch[]): { tallies: (Tally | null)[]; earliest: number } {
    this.handover.requireKeys({ receipts: ids.map(({ sender }) => sender) });
    const { tables } = this.parts;
    const { groups } = this.handover;
    const receipts = ids.map((id) => new Receipts(tables.receipts, { ...id, floor: 0, keepUntil: 0 }).for(0));
    return {
      tallies: receipts.map((own, at) => (coversAll(own, ids[at]!.groups, groups) ? tallyOf(own) : null)),
      earliest: this.#earliest,
    };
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
    this.handover.requireKeys({ keys: [key] });
    this.#catchUp();
    const { engine } = this.parts;
    const now = this.engineTime(this.host.now());
    return { items: engine.previews(key, now).list(), watermark: engine.watermarkOf(key, now) };
  }

  async openWindows(query: OpenQuery): Promise<OpenPage> {
    if (query.key === undefined) this.handover.requireWhole();
    else this.handover.requireKeys({ keys: [query.key] });
    this.#catchUp();
    const { engine, tables } = this.parts;
    const page = openPage(engine, tables.keys, this.plan, query, this.engineTime(this.host.now()));
    if (page.next === undefined) await this.#sender.drain(({ name }) => name === FEED);
    return page;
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
    if (!this.journal.memo.hold) this.#catchUp();
    const { memo, engine } = this.parts;
    return {
      activity: this.activity(),
      watched: watch && this.#watched(watch),
      watermark: memo.engine.watermark,
      counts: memo.engine.counts,
      delays: memo.engine.delays,
      generatorFailure: memo.engine.generatorFailure,
      nextEventTimer: engine.nextTimer(EVENT_TIME),
      nextWallTimer: engine.nextTimer(WALL_TIME),
      outboxChars: memo.outbox.chars,
      lanes: this.#sender.status(),
      arrival: this.handover.status,
      load: {
        storedBytes: this.journal.pagedBytes,
        callsPerSecond: this.#rates.calls.perSecond(this.host.now()),
        eventsPerSecond: this.#rates.events.perSecond(this.host.now()),
      },
    };
  }

  sample(since: number): SampledEvent[] {
    return this.#sampler.read(since, this.host.now());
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
    this.#fillOutbox(parts);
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

  /** Has open windows take the events that are stored apart from them. Under a full outbox, only deferred ones can. */
  #catchUp(): void {
    for (let slice = 0; slice < SLICES_PER_BATCH && this.parts.engine.isBehind; slice++) {
      if (this.#isFull(this.parts.memo) && !this.parts.memo.engine.deferred) return;
      this.transact((_parts, now) => this.#fireDue(now, "reader"));
    }
  }

  /** Goes on with the events that wait, so that the answer can count them. Returns the earliest event-time timer. */
  async #finishBatch(): Promise<number> {
    for (let slice = 0; slice < SLICES_PER_BATCH && this.parts.memo.unfinished; slice++) {
      await this.#sender.drain();
      if (this.#isFull(this.parts.memo)) break;
      this.transact((_parts, now) => this.#fireDue(now));
    }
    return this.#earliest;
  }

  #watched(watch: Watch): ShardStatus["watched"] {
    const now = this.host.now();
    const events = this.#sampler.read(watch.since, now, watch.nextInMs);
    return { events, lanes: lanesOf(this.parts, this.plan, watch, events, this.engineTime(now)) };
  }

  get #earliest(): number {
    return this.handover.earliest(this.parts.engine.nextTimer(EVENT_TIME));
  }

  #refusalOf({ shards, id }: ShardBatch): Problem | undefined {
    if (shards !== this.plan.shards) return unavailable("a deploy is under way");
    const isOverdue = this.host.now() > Math.min(id.keepUntil, id.tryUntil ?? NEVER);
    return isOverdue ? unavailable("the batch took too long to reach its shard") : undefined;
  }

  /** Asking for it also has the definition stored by a coordinator that would otherwise never see a batch. */
  #needsWatermark({ watermark, events }: ShardBatch, verified = false): boolean {
    const { quiet, engine } = this.parts.memo;
    if ((this.plan.shared || hasSeveralInputs(this.plan)) && engine.counts.events === 0) return !verified;
    // Rejected lines meet no watermark, and must not make their source active.
    return (
      watermark === undefined &&
      ((quiet && events.keys.length > 0) || (this.journal.isNew && !isCoordinated(this.plan)))
    );
  }

  #feed({ source }: ShardBatch, arriving: ArrivingBatch, now: number): Taken {
    if (arriving.bringsNothing) return arriving.earlier;
    const { counts, watermark } = this.parts.memo.engine;
    const clock = this.engineTime(now);
    this.#rates.events.add(arriving.events.order.length, now);
    this.#sampler.record(
      arriving.events,
      source,
      watermark,
      now,
      this.plan.time.domain === "event" ? undefined : clock,
    );
    const engine = {
      ingest: (batch: ShardBatch) => this.ingest(batch, clock),
      emit: (emission: Emission) => this.parts.engine.emit(emission),
    };
    return arriving.feed(engine, counts, this.handover.groups, now);
  }

  /** Moves the engine's output to the outbox, and the watermark behind it. */
  #fillOutbox({ engine, outbox, memo }: ShardParts): void {
    const nextId = () => `${memo.outbox.origin}-${memo.items++}`;
    const entries = [...toBlocks(engine.drain(), nextId, this.#chained, storesResults(this.plan))];
    const before = memo.passedOn;
    if (this.#chained && this.handover.isWhole && !memo.engine.firing && !memo.unfinished)
      memo.passedOn = Math.max(before, this.#watermarkDownstream(memo.engine.watermark));
    if (entries.length === 0 && memo.passedOn > before) entries.push({});
    entries.forEach((blocks, index) => {
      outbox.append(encodeEntry({ watermark: index === entries.length - 1 ? memo.passedOn : before, blocks }));
    });
  }

  /** A sender that a full outbox has turned away is not heard until there is room, however seldom it tries. */
  #prolongPause(memo: ShardMemo, now: number): void {
    const { pausesAheadMs, engine } = memo;
    if (pausesAheadMs === undefined) return;
    addPause(engine.pauses!, START_OF_TIME, now + pausesAheadMs);
    if (!this.#isFull(memo)) delete memo.pausesAheadMs;
  }

  #watermarkDownstream(watermark: number): number {
    return watermark < END_OF_TIME ? watermark - holdBackMs(this.plan) : watermark;
  }

  #isFull({ outbox }: ShardMemo): boolean {
    return outbox.chars >= this.plan.outboxBytes;
  }

  #requireRoom(memo: ShardMemo): void {
    if (!this.#isFull(memo)) return;
    const [slowest] = this.#sender.status().sort((a, b) => b.backlog - a.backlog);
    const cause = slowest?.trouble ? `is failing (${slowest.trouble.error})` : "is behind";
    const detail = `the outbox of shard ${this.index} of "${this.plan.name}" is full, as ${slowest?.name} ${cause}; send again later`;
    throw new Problem(429, detail, { retryAfter: 5 });
  }
}
