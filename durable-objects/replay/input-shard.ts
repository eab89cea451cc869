import type { Plan } from "../../src/pipeline/plan.ts";
import { unavailable } from "../../src/protocol/calls.ts";
import type { Erasure } from "../../src/protocol/erasure.ts";
import type { KeeperApi, KeeperStatus } from "../../src/protocol/replay-api.ts";
import type {
  Advance,
  AdvanceReply,
  ShardBatch,
  ShardErasure,
  ShardStatus,
  TakeOptions,
  TakeReply,
} from "../../src/protocol/shard-api.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem } from "../../src/support/errors.ts";
import { NEVER } from "../../src/time/clock.ts";
import type { Host } from "../base/host.ts";
import type { ShardParts } from "../window-shard/parts.ts";
import { SHARD_SCHEMA, Shard } from "../window-shard/shard.ts";
import type { ShardMemo, ShardTable } from "../window-shard/state.ts";
import { FollowerLink } from "./follower-link.ts";
import { arrivalOf, eventsIn } from "./kept-batch.ts";
import { withoutKey } from "./kept-erasure.ts";
import { emptyKeptMemo, KeptLog } from "./kept-log.ts";
import { inputShardSavepoint } from "./savepoints.ts";

const ERASED_SIZE_PER_SLICE = 2 * 1024 * 1024;
const ERASED_SLICES_PER_CALL = 16;

/** A shared input's one shard. It passes on rejected lines and, with `keep`, stores the batches for its followers. */
export class InputShard extends Shard implements KeeperApi {
  protected override readonly schema = { ...SHARD_SCHEMA, savepoint: inputShardSavepoint };
  readonly #links: FollowerLink[];
  /** A log lives as long as the journal under it. There is none if the input has never had `keep`. */
  readonly #logs = new WeakMap<object, KeptLog>();

  constructor(host: Host, plan: Plan, index: number) {
    super(host, plan, index);
    const owner = {
      log: () => this.#log!,
      watermark: () => this.parts.memo.engine.watermark,
      amend: (work: (now: number) => void) => this.amend((_parts, now) => work(now)),
    };
    this.#links = plan.followers!.map((view) => new FollowerLink(host, view, owner));
  }

  override async take(first: ShardBatch, options?: TakeOptions): Promise<TakeReply> {
    this.#requireRoom();
    const reply = await super.take(first, options);
    return reply.status === "taken" ? this.#withFollowers(reply) : reply;
  }

  override async advance(advance: Advance): Promise<AdvanceReply> {
    return this.#withFollowers(await super.advance(advance));
  }

  override pauseKeyClocks(pauseMs: number): void {
    if (!this.#log || this.#log.next === 0) return;
    this.transact(({ memo }, now) => {
      this.#log!.add({ watermark: memo.engine.watermark, source: "", events: [], pauseMs }, now);
    });
  }

  resume(view: string, isReset: boolean): boolean {
    const link = this.#linkTo(view);
    if (this.journal.isNew) return false;
    this.transact(() => {
      if (isReset || link.state.isLost) link.forget();
    });
    return this.#log!.next > 0;
  }

  catchUpWith(view: string, onlyIfNear: boolean): Promise<{ isDone: boolean; problem?: string }> {
    return this.#linkTo(view).catchUp(onlyIfNear);
  }

  /** The kept events go first, and the offers that may still hold them arrive, before any view is erased. */
  override async erase(
    erasure: Erasure,
    awaited: string[],
    progress?: ShardErasure,
  ): Promise<ShardErasure | undefined> {
    if (!this.#log || this.journal.isNew || (progress && progress.stage !== "kept")) {
      return super.erase(erasure, awaited, progress);
    }
    const change = withoutKey(this.plan, erasure);
    let from: number | undefined = progress?.from ?? 0;
    for (let slice = 0; from !== undefined; slice++) {
      if (slice === ERASED_SLICES_PER_CALL) return { stage: "kept", from };
      // Lets batches in.
      if (slice > 0) await this.host.sleep(0);
      from = this.transact((): number | undefined => this.#log!.rewrite(from!, ERASED_SIZE_PER_SLICE, change));
    }
    for (const link of this.#links) await link.settled();
    return super.erase(erasure, awaited);
  }

  override status(): ShardStatus {
    return { ...super.status(), ...(this.plan.keep && { kept: this.#keeperStatus(this.#log!) }) };
  }

  protected override ingest({ events: packed, source, onlyKey, holdsBack, keyWatermark }: ShardBatch, now: number) {
    const { watermark, counts } = this.parts.memo.engine;
    const events = eventsIn(packed);
    const ofKeys = this.plan.watermarks.scope === "key" && { holdsBack: holdsBack || undefined, keyWatermark };
    if (events.length > 0) this.#log?.add({ watermark, source, onlyKey, ...ofKeys, events }, now);
    counts.events += events.length;
    return undefined;
  }

  protected override assemble(journal: Journal<ShardMemo, ShardTable>): ShardParts {
    const { host, plan } = this;
    const { memo } = journal;
    if (plan.keep) memo.kept ??= emptyKeptMemo(memo.outbox.origin);
    if (memo.kept) this.#logs.set(journal, new KeptLog({ host, plan, journal }, memo.kept));
    const followers = memo.kept?.followers ?? {};
    // One that comes back may have been reset under another definition meanwhile.
    for (const name in followers) if (!this.#links.some(({ view }) => view.name === name)) delete followers[name];
    return super.assemble(journal);
  }

  protected override onAlarm(parts: ShardParts, now: number): void {
    super.onAlarm(parts, now);
    this.#log?.trim(now, this.#needed);
  }

  protected override schedule(parts: ShardParts, now: number): number {
    const log = this.#log;
    if (log?.flush()) log.trim(now, this.#needed);
    const offersAt = this.#links.map((link) => link.schedule(now));
    return Math.min(super.schedule(parts, now), log?.trimsAt(now, this.#needed) ?? NEVER, ...offersAt);
  }

  protected override dispatch(): void {
    super.dispatch();
    for (const link of this.#links) link.dispatch();
  }

  get #log(): KeptLog | undefined {
    return this.#logs.get(this.journal);
  }

  get #needed(): number {
    return Math.min(this.#log!.next, ...this.#links.map(({ needed }) => needed));
  }

  #linkTo(name: string): FollowerLink {
    const link = this.#links.find(({ view }) => view.name === name);
    if (!link) throw unavailable(`a deploy is under way, and the input does not run "${name}" yet`);
    return link;
  }

  #withFollowers<Reply extends { earliest: number }>(reply: Reply): Reply {
    return { ...reply, earliest: Math.min(reply.earliest, ...this.#links.map(({ earliest }) => earliest)) };
  }

  /** Nothing that a follower lacks is dropped, so past the allowance for that the senders must wait. */
  #requireRoom(): void {
    const { keep, outboxBytes, name } = this.plan;
    const log = this.#log;
    if (!keep || !log || log.bytes < keep.bytes + outboxBytes) return;
    this.transact((_parts, now) => log.trim(now, this.#needed));
    const slowest = this.#links.find(({ needed }) => needed === this.#needed);
    if (!slowest?.backlog || log.bytes < keep.bytes + outboxBytes) return;
    const cause = slowest.state.trouble ? `has stopped (${slowest.state.trouble.error})` : "is behind";
    const detail = `"${name}" has no room to keep more, as view "${slowest.view.name}" ${cause}; send again later`;
    throw new Problem(429, detail, { retryAfter: 5 });
  }

  #keeperStatus(log: KeptLog): KeeperStatus {
    const oldest = log.chunkAt(log.first)?.lines[0];
    return {
      batches: log.next - log.first,
      bytes: log.bytes,
      oldestAt: oldest === undefined ? null : arrivalOf(oldest),
      followers: Object.fromEntries(this.#links.map(({ view, state, backlog }) => [view.name, { ...state, backlog }])),
    };
  }
}
