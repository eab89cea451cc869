import type { RunStamp } from "../../src/protocol/replay-api.ts";
import type { Advance, AdvanceReply, ShardBatch, TakeOptions, TakeReply } from "../../src/protocol/shard-api.ts";
import type { Journal } from "../../src/storage/journal.ts";
import { Problem } from "../../src/support/errors.ts";
import { NEVER, START_OF_TIME, WALL_TIME } from "../../src/time/clock.ts";
import { addPause } from "../../src/time/pauses.ts";
import type { ShardParts } from "../window-shard/parts.ts";
import { SHARD_SCHEMA, Shard } from "../window-shard/shard.ts";
import type { ShardMemo, ShardTable } from "../window-shard/state.ts";
import { followerShardSavepoint } from "./savepoints.ts";

/**
 * A shard of a view that works through kept events. Its engine's wall clock is the input's, as each batch and each
 * advance brings it, so that ids, timers and idle keys fare as they would have live.
 */
export class FollowerShard extends Shard {
  protected override readonly schema = { ...SHARD_SCHEMA, savepoint: followerShardSavepoint };

  override take(first: ShardBatch, options: TakeOptions = {}): Promise<TakeReply> {
    this.#requireRun(options.stamp);
    return super.take(first, options);
  }

  override async advance(advance: Advance): Promise<AdvanceReply> {
    const { stamp, clock = 0, pauseMs } = advance;
    if (stamp) {
      this.#requireRun(stamp);
      this.amend((_parts, now) => this.engineTime(now, clock));
    }
    const reply = await super.advance(advance);
    if (pauseMs !== undefined) this.#pause(clock, clock + pauseMs);
    return { ...reply, wakesAt: this.parts.engine.nextTimer(WALL_TIME) + 1 };
  }

  protected override engineTime(_now: number, keptAt = 0): number {
    const { memo } = this.parts;
    memo.replayClock = Math.max(memo.replayClock!, keptAt);
    return memo.replayClock;
  }

  protected override engineWakesAt({ engine }: ShardParts, now: number): number {
    const clock = this.engineTime(now);
    return engine.wakesAt(clock) <= clock ? now : NEVER;
  }

  protected override assemble(journal: Journal<ShardMemo, ShardTable>): ShardParts {
    const { memo, tables } = journal;
    // It was sent watermarks before the view had `since`, and they would make the kept events late.
    if (memo.replayClock === undefined && memo.engine.watermark > START_OF_TIME) memo.run ??= "before since";
    memo.replayClock ??= 0;
    tables.eventIds.clock = () => memo.replayClock!;
    return super.assemble(journal);
  }

  #pause(from: number, until: number): void {
    this.transact(({ memo: { engine } }) => {
      engine.pauses ??= [];
      addPause(engine.pauses, from, until);
    });
  }

  #requireRun(stamp: RunStamp | undefined): void {
    const { memo } = this.parts;
    if (memo.run !== undefined && memo.run === stamp?.run) return;
    if (memo.run !== undefined) {
      const detail = `shard ${this.index} of "${this.plan.name}" has state from before this replay began`;
      throw new Problem(409, `${detail}; reset the view again`, { lost: true });
    }
    if (!stamp?.opens)
      throw new Problem(503, "the shard has yet to join this replay", { retryAfter: 1, unopened: true });
    this.transact(() => {
      memo.run = stamp.run;
    });
  }
}
