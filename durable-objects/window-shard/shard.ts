import { select } from "../../src/engine/batch.ts";
import { Engine } from "../../src/engine/engine.ts";
import type { OpenWindow } from "../../src/pipeline/items.ts";
import { isCoordinated, type Plan } from "../../src/pipeline/plan.ts";
import { unavailable } from "../../src/protocol/calls.ts";
import { holdBackMs, STALLED_STEP_MS } from "../../src/protocol/flush-watermark.ts";
import { groupOf, groupsOf } from "../../src/protocol/key-groups.ts";
import type {
  Advance,
  AdvanceReply,
  SampledEvent,
  ShardApi,
  ShardBatch,
  ShardStatus,
  TakeReply,
} from "../../src/protocol/shard-api.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem } from "../../src/support/errors.ts";
import { END_OF_TIME, EVENT_TIME, NEVER, START_OF_TIME, WALL_TIME } from "../../src/time/clock.ts";
import { Actor } from "../base/actor.ts";
import type { Host } from "../base/host.ts";
import { Outbox } from "../base/outbox.ts";
import { type OutboxOwner, OutboxSender } from "../base/outbox-sender.ts";
import type { StateSchema } from "../base/state.ts";
import { consumersOf } from "./consumers.ts";
import { encodeEntry, toBlocks } from "./outbox-entry.ts";
import { covers, Receipts } from "./receipts.ts";
import { Sampler } from "./sampler.ts";
import { shardSavepoint } from "./savepoint.ts";
import { emptyShardMemo, SHARD_TABLES, type ShardMemo, type ShardTable } from "./state.ts";

const SCHEMA: StateSchema<ShardMemo, ShardTable> = {
  tables: SHARD_TABLES,
  emptyMemo: emptyShardMemo,
  watermarks: ({ engine, passedOn }) => [engine.watermark, passedOn],
  savepoint: shardSavepoint,
};

interface Parts {
  memo: ShardMemo;
  tables: Journal<ShardMemo, ShardTable>["tables"];
  engine: Engine;
  outbox: Outbox;
}

/** A call runs this many slices of timers at most, and leaves the rest to the next call or the alarm. */
const SLICES_PER_CALL = 8;

/** The window state, timers and outbox of a range of key groups. It never calls its own coordinator. */
export class Shard extends Actor<ShardMemo, ShardTable, Parts> implements ShardApi {
  protected readonly schema = SCHEMA;
  readonly #sender: OutboxSender;
  readonly #sampler = new Sampler();
  readonly #chained: boolean;

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    this.#chained = host.topology.downstreamOf(plan).length > 0;
    const owner: OutboxOwner = { parts: () => this.parts, transact: (work) => this.transact(work) };
    this.#sender = new OutboxSender(host, owner, consumersOf(host, plan, index));
  }

  take(batch: ShardBatch): TakeReply {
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
    // The coordinator must store the definition, even for a pipeline whose batches it never sees.
    const isUnannounced = this.journal.isNew && !isCoordinated(this.plan);
    if ((memo.quiet || isUnannounced) && batch.watermark === undefined) return { status: "needsWatermark" };
    return this.transact((_parts, now): TakeReply => {
      memo.quiet = false;
      engine.advance(batch.watermark ?? START_OF_TIME);
      if (!engine.fireDue(now)) return { status: "busy" };
      const { counts, watermark } = memo.engine;
      const before = { late: counts.late, rejected: counts.rejected };
      // A later batch of the sender has come first, and one between the two may still be missing.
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

  async advance({ watermark, quiet = false, drain, patient }: Advance): Promise<AdvanceReply> {
    let settled = false;
    let stalled = false;
    for (let slice = 0; !settled && slice < (drain ? SLICES_PER_CALL : 1); slice++) {
      settled = this.transact(({ engine, memo }, now) => {
        engine.advance(watermark);
        memo.quiet ||= quiet;
        stalled = patient === true && this.#isFull(memo);
        return stalled || engine.fireDue(now);
      });
      if (drain) await this.#sender.drain();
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
      lanes: this.#sender.status(),
    };
  }

  sample(since: number): SampledEvent[] {
    return this.#sampler.read(since, this.host.now());
  }

  protected assemble({ memo, tables }: Journal<ShardMemo, ShardTable>): Parts {
    const engine = new Engine(this.plan, memo.engine, tables, this.host.caches.keys);
    return { memo, tables, engine, outbox: new Outbox(memo.outbox, tables.outbox) };
  }

  protected onAlarm({ engine, memo }: Parts, now: number): void {
    if (!this.#isFull(memo)) engine.fireDue(now);
  }

  protected schedule(parts: Parts, now: number): number {
    this.#fillOutbox(parts);
    const deliveriesAt = this.#sender.schedule(parts.outbox, now);
    // Timers wait for room too, or those that repeat would fill the disk while a sink is down.
    return Math.min(deliveriesAt, this.#isFull(parts.memo) ? NEVER : this.pacer.pace(parts.engine.wakesAt(now)));
  }

  protected dispatch(): void {
    this.#sender.dispatch();
  }

  /** Moves the engine's output to the outbox, and the watermark behind it. */
  #fillOutbox({ engine, outbox, memo }: Parts): void {
    const nextId = () => `${memo.outbox.origin}-${memo.items++}`;
    const entries = [...toBlocks(engine.drain(), nextId, this.#chained)];
    const before = memo.passedOn;
    if (this.#chained && !memo.engine.firing)
      memo.passedOn = Math.max(before, this.#watermarkDownstream(memo.engine.watermark));
    if (entries.length === 0 && memo.passedOn > before) entries.push({});
    entries.forEach((blocks, index) => {
      outbox.append(encodeEntry({ watermark: index === entries.length - 1 ? memo.passedOn : before, blocks }));
    });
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
    const detail = `the outbox of shard ${this.index} is full, as ${slowest?.name} ${cause}; send again later`;
    throw new Problem(429, detail, { retryAfter: 5 });
  }
}
