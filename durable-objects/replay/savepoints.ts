import type { FollowerMemo } from "../../src/protocol/replay-api.ts";
import { decode, encode } from "../../src/support/codec.ts";
import type { RoleSavepoint } from "../base/state.ts";
import { endOf } from "../base/stream-log.ts";
import { coordinatorSavepoint } from "../watermark-coordinator/savepoint.ts";
import type { CoordinatorMemo, CoordinatorTable } from "../watermark-coordinator/state.ts";
import { shardSavepoint } from "../window-shard/savepoint.ts";
import type { ShardMemo, ShardTable } from "../window-shard/state.ts";
import { emptyKeptMemo, KeptLog } from "./kept-log.ts";

/** What the input knows of its followers is left out, since it asks them again. */
export const inputShardSavepoint: RoleSavepoint<ShardMemo, ShardTable> = {
  ...shardSavepoint,

  exportMemo(memo) {
    const records = shardSavepoint.exportMemo(memo);
    return memo.kept ? [...records, ["kept", memo.kept.origin, memo.kept.stream.first]] : records;
  },

  /** A step is a position, and the first of a chunk gives the whole chunk. */
  exportRows(stored) {
    const { kept } = stored.journal.memo;
    const log = kept && new KeptLog(stored, kept);
    let chunkEnd = 0;
    return (step) => {
      const position = (log?.first ?? 0) + step;
      if (position < chunkEnd) return [];
      const chunk = log?.chunkAt(position);
      if (!chunk) return undefined;
      chunkEnd = endOf(chunk);
      return chunk.first === position ? [["keptBatches", chunk.lines]] : [];
    };
  },

  importRecord(stored, record, downtimeMs) {
    const { memo } = stored.journal;
    if (record[0] === "kept") memo.kept = emptyKeptMemo(record[1], record[2]);
    else if (record[0] === "keptBatches") new KeptLog(stored, memo.kept!).append(record[1]);
    else shardSavepoint.importRecord(stored, record, downtimeMs);
  },
};

export const followerShardSavepoint: RoleSavepoint<ShardMemo, ShardTable> = {
  ...shardSavepoint,
  exportMemo: (memo) => [["replayClock", memo.replayClock ?? 0], ...shardSavepoint.exportMemo(memo)],
  importRecord(stored, record, downtimeMs) {
    const { memo } = stored.journal;
    if (record[0] === "replayClock") memo.replayClock = Math.max(memo.replayClock ?? 0, record[1]);
    else shardSavepoint.importRecord(stored, record, downtimeMs);
  },
};

export const followerSavepoint: RoleSavepoint<CoordinatorMemo, CoordinatorTable> = {
  isEmpty: (journal) => !journal.memo.follower && coordinatorSavepoint.isEmpty(journal),

  exportMemo(memo) {
    const records = coordinatorSavepoint.exportMemo(memo);
    return memo.follower ? [...records, ["follower", encode(memo.follower)]] : records;
  },

  importRecord(stored, record, downtimeMs) {
    if (record[0] !== "follower") return coordinatorSavepoint.importRecord(stored, record, downtimeMs);
    stored.journal.memo.follower = { ...decode<FollowerMemo>(record[1]), run: stored.host.randomId() };
  },
};
