import { select } from "../engine/batch.ts";
import type { Culprit } from "../engine/culprits.ts";
import { ENGINE_TABLES, Engine, type EngineBatch, type EngineMemo, emptyEngineMemo } from "../engine/engine.ts";
import type { Counts, Emission } from "../engine/output.ts";
import type { Journal } from "../engine/storage/journal.ts";
import { fingerprintOf } from "../pipeline/fingerprint.ts";
import type { OpenWindow } from "../pipeline/items.ts";
import { isCoordinated, type Plan } from "../pipeline/plan.ts";
import { Problem } from "../support/errors.ts";
import { END_OF_TIME, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../time/clock.ts";
import type { DelaySketch } from "../time/delays.ts";
import { Actor, type ActorMemo, type Layout } from "./actor.ts";
import { AlarmPacer } from "./alarm-pacer.ts";
import { consumersOf } from "./consumers.ts";
import { Courier, type LaneStatus } from "./courier.ts";
import { emptyOutboxMemo, OUTBOX_TABLE, Outbox, type OutboxMemo } from "./outbox.ts";
import { encodeParcel, wrap } from "./parcel.ts";
import { unavailable } from "./peers.ts";
import { type BatchId, covers, RECEIPTS_TABLE, Receipts } from "./receipts.ts";
import { groupOf, groupsOf } from "./routing.ts";
import { type SampledEvent, Sampler } from "./sampler.ts";
import { holdBackMs, STALLED_STEP_MS } from "./settle.ts";
import type { Host } from "./world.ts";

/** One shard's share of one part of a batch. */
export interface ShardBatch extends EngineBatch {
  id: BatchId;
  part: number;
  /** The shard count that the edge routed by. */
  shards: number;
  /** What the edge rejected or dropped. It rides with one key group, and so is taken exactly once like an event. */
  extras?: { group: number; emissions: Emission[]; filtered: number };
  /** The coordinator's watermark, if the edge has just asked for it. */
  watermark?: number;
}

export type Intake =
  | { status: "taken"; late: number; setAside: number; earliest: number; culprit?: Culprit }
  /** Due timers come first, and the shard has run another slice of them. */
  | { status: "busy" }
  /** The coordinator must hear of the batch first, and say where time stands. */
  | { status: "needsWatermark" };

export interface Advance {
  watermark: number;
  /** The coordinator's time runs on by itself from here. */
  quiet?: boolean;
  /** Answer only when the output so far can be read. */
  drain?: boolean;
  /** No request is waiting, so timers wait for room in the outbox. */
  patient?: boolean;
}

export interface Advanced {
  /** False if due timers are left for the next call. */
  settled: boolean;
  /** Its timers wait for room in the outbox. */
  stalled: boolean;
  /** The watermark that it next needs. */
  earliest: number;
}

export interface ShardStatus {
  watermark: number;
  counts: Counts;
  nextEventTimer: number;
  nextWallTimer: number;
  outboxChars: number;
  lanes: LaneStatus[];
  delays: DelaySketch;
  generatorFailure: EngineMemo["generatorFailure"];
}

export interface ShardMemo extends ActorMemo {
  engine: EngineMemo;
  outbox: OutboxMemo;
  /** How many items it has given ids to. */
  items: number;
  /** The watermark that pipelines downstream have been promised. */
  passedOn: number;
  quiet: boolean;
}

const SHARD_TABLES = { ...ENGINE_TABLES, receipts: RECEIPTS_TABLE, outbox: OUTBOX_TABLE } as const;

type TableName = keyof typeof SHARD_TABLES;

interface Parts {
  memo: ShardMemo;
  tables: Journal<ShardMemo, TableName>["tables"];
  engine: Engine;
  outbox: Outbox;
}

/** A call runs this many slices of timers at most, and leaves the rest to the next call or the alarm. */
const SLICES_PER_CALL = 8;

/** The window state, timers and outbox of a range of key groups. It never calls its own coordinator. */
export class Shard extends Actor<ShardMemo, TableName, Parts> {
  readonly #courier: Courier;
  readonly #sampler = new Sampler();
  readonly #pacer = new AlarmPacer(this.host.alarmSpacingMs);
  readonly #chained: boolean;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    this.#chained = host.topology.downstreamOf(plan).length > 0;
    this.#courier = new Courier(
      host,
      {
        outbox: () => this.parts.outbox,
        transact: (work, setAside) =>
          this.transact(({ outbox, engine }, now) => {
            work(outbox, now);
            if (setAside) engine.emit(setAside);
          }),
      },
      consumersOf(host, plan, index),
    );
  }

  /** Takes a batch exactly once, however often it comes. */
  take(batch: ShardBatch): Intake {
    const { memo, tables, engine } = this.parts;
    if (batch.shards !== this.plan.shards) throw unavailable("a deploy is under way");
    if (this.host.now() > batch.id.keepUntil) throw unavailable("the batch took too long to reach its shard");
    const receipts = new Receipts(tables.receipts, batch.id);
    const earlier = receipts.for(batch.part);
    const outcome = { status: "taken" as const, late: 0, setAside: 0 };
    for (const [, , , , late, setAside] of earlier) {
      outcome.late += late;
      outcome.setAside += setAside;
    }
    const isNew = (group: number) => !covers(earlier, group);
    const events = earlier.length > 0 ? select(batch.events, (key) => isNew(groupOf(key))) : batch.events;
    const extras = batch.extras && isNew(batch.extras.group) ? batch.extras : undefined;
    if (receipts.isStale || (events.keys.length === 0 && !extras)) {
      return { ...outcome, earliest: engine.nextTimer(EVENT_TIME) };
    }
    this.#requireRoom(memo);
    // Batches that pass the coordinator by would leave it, after a reset, with no record of the state's definition.
    const isUnannounced = this.journal.isNew && !isCoordinated(this.plan);
    if ((memo.quiet || isUnannounced) && batch.watermark === undefined) return { status: "needsWatermark" };
    return this.transact((_parts, now): Intake => {
      memo.quiet = false;
      engine.advance(batch.watermark ?? START_OF_TIME);
      if (!engine.fireDue(now)) return { status: "busy" };
      const { counts, watermark } = memo.engine;
      const before = { late: counts.late, rejected: counts.rejected };
      // A later batch may have left a promise here while one between the two is still missing.
      const culprit = engine.ingest({ ...batch, events, holdsBack: batch.holdsBack || receipts.isOvertaken }, now);
      const [late, setAside] = [counts.late - before.late, counts.rejected - before.rejected];
      receipts.add(batch.part, groupsOf(this.index, this.plan.shards), late, setAside, now);
      for (const emission of extras?.emissions ?? []) engine.emit(emission);
      counts.filtered += extras?.filtered ?? 0;
      engine.fireDue(now);
      this.#sampler.record(events, batch.source, watermark, now, this.plan.time.domain === "event" ? undefined : now);
      const totals = { late: outcome.late + late, setAside: outcome.setAside + setAside };
      return { ...outcome, ...totals, culprit, earliest: engine.nextTimer(EVENT_TIME) };
    });
  }

  /** Takes the watermark, and answers with the earliest event-time timer that is left. */
  async advance({ watermark, quiet = false, drain, patient }: Advance): Promise<Advanced> {
    let settled = false;
    let stalled = false;
    for (let slice = 0; !settled && slice < (drain ? SLICES_PER_CALL : 1); slice++) {
      settled = this.transact(({ engine, memo }, now) => {
        engine.advance(watermark);
        memo.quiet ||= quiet;
        stalled = patient === true && this.#isFull(memo);
        return stalled || engine.fireDue(now);
      });
      if (drain) await this.#courier.drain();
    }
    const earliest = this.parts.engine.nextTimer(EVENT_TIME);
    // Timers that are already due run by the shard's own alarm, once there is room.
    return { settled, stalled, earliest: stalled && earliest <= watermark ? watermark + STALLED_STEP_MS : earliest };
  }

  windows(key: string): { items: OpenWindow[]; watermark: number } {
    const { engine } = this.parts;
    const now = this.host.now();
    return { items: engine.openWindows(key, now), watermark: engine.watermarkOf(key, now) };
  }

  status(): ShardStatus {
    const { memo, engine } = this.parts;
    return {
      watermark: memo.engine.watermark,
      counts: memo.engine.counts,
      delays: memo.engine.delays,
      generatorFailure: memo.engine.generatorFailure,
      nextEventTimer: engine.nextTimer(EVENT_TIME),
      nextWallTimer: engine.nextTimer(WALL_TIME),
      outboxChars: memo.outbox.chars,
      lanes: this.#courier.status(),
    };
  }

  sample(since: number): SampledEvent[] {
    return this.#sampler.read(since, this.host.now());
  }

  protected get layout(): Layout<ShardMemo, TableName> {
    const emptyMemo = (): ShardMemo => ({
      fingerprint: fingerprintOf(this.plan),
      engine: emptyEngineMemo(),
      outbox: emptyOutboxMemo(this.host.randomId()),
      items: 0,
      passedOn: START_OF_TIME,
      quiet: false,
    });
    return { tables: SHARD_TABLES, emptyMemo };
  }

  protected assemble({ memo, tables }: Journal<ShardMemo, TableName>): Parts {
    const engine = new Engine(this.plan, memo.engine, tables, this.host.caches.keys);
    return { memo, tables, engine, outbox: new Outbox(memo.outbox, tables.outbox) };
  }

  protected onAlarm({ engine, memo }: Parts, now: number): void {
    this.#pacer.rang(now);
    if (!this.#isFull(memo)) engine.fireDue(now);
  }

  protected schedule(parts: Parts, now: number): number {
    this.#post(parts);
    const deliveriesAt = this.#courier.schedule(parts.outbox, now);
    // Timers wait for room too, or those that repeat would fill the disk while a sink is down.
    return Math.min(deliveriesAt, this.#isFull(parts.memo) ? NEVER : this.#pacer.pace(parts.engine.wakesAt(now)));
  }

  protected dispatch(): void {
    this.#courier.dispatch();
  }

  /** Moves the engine's output to the outbox, and the watermark behind it. */
  #post({ engine, outbox, memo }: Parts): void {
    const nextId = () => `${memo.outbox.origin}-${memo.items++}`;
    const parcels = [...wrap(engine.drain(), nextId, this.#chained)];
    const before = memo.passedOn;
    if (this.#chained && !memo.engine.firing) memo.passedOn = Math.max(before, this.#promise(memo.engine.watermark));
    if (parcels.length === 0 && memo.passedOn > before) parcels.push({});
    parcels.forEach((blocks, index) => {
      outbox.append(encodeParcel({ watermark: index === parcels.length - 1 ? memo.passedOn : before, blocks }));
    });
  }

  #promise(watermark: number): number {
    return watermark < END_OF_TIME ? watermark - holdBackMs(this.plan) : watermark;
  }

  #isFull({ outbox }: ShardMemo): boolean {
    return outbox.chars >= this.plan.outboxBytes;
  }

  #requireRoom(memo: ShardMemo): void {
    if (!this.#isFull(memo)) return;
    const [slowest] = this.#courier.status().sort((a, b) => b.backlog - a.backlog);
    const cause = slowest?.trouble ? `is failing (${slowest.trouble.error})` : "is behind";
    throw new Problem(
      429,
      `the outbox of shard ${this.index} is full, as ${slowest?.name} ${cause}; send again later`,
      {
        retryAfter: 5,
      },
    );
  }
}
