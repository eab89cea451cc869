import type { OpenWindow } from "../../src/pipeline/items.ts";
import type { OpenPage, OpenQuery } from "../../src/protocol/query-api.ts";
import type { ShardStatus, Watch } from "../../src/protocol/shard-api.ts";
import { EVENT_TIME, WALL_TIME } from "../../src/time/clock.ts";
import { activityIn } from "../base/activity.ts";
import { FEED } from "./consumers.ts";
import { lanesOf } from "./lanes.ts";
import { openPage } from "./open-windows.ts";
import { isOutboxFull } from "./output.ts";
import { type ShardAccess, SLICES_PER_ANSWER } from "./parts.ts";

export function readWindows(shard: ShardAccess, key: string): { items: OpenWindow[]; watermark: number } {
  shard.handover.requireKeys({ keys: [key] });
  updateOpenWindows(shard);
  const { engine } = shard.parts();
  const now = shard.engineTime(shard.host.now());
  return { items: engine.previews(key, now).list(), watermark: engine.watermarkOf(key, now) };
}

export async function readOpenPage(shard: ShardAccess, query: OpenQuery): Promise<OpenPage> {
  if (query.key === undefined) shard.handover.requireWhole();
  else shard.handover.requireKeys({ keys: [query.key] });
  updateOpenWindows(shard);
  const { engine, tables } = shard.parts();
  const page = openPage(engine, tables.keys, shard.plan, query, shard.engineTime(shard.host.now()));
  if (page.next === undefined) await shard.sender.drain(({ name }) => name === FEED);
  return page;
}

export function readStatus(shard: ShardAccess, watch?: Watch): ShardStatus {
  if (!shard.journal().memo.hold) updateOpenWindows(shard);
  const { memo, engine } = shard.parts();
  const { host, rates } = shard;
  return {
    activity: activityIn(memo.activity),
    watched: watch && watched(shard, watch),
    watermark: memo.engine.watermark,
    counts: memo.engine.counts,
    delays: memo.engine.delays,
    generatorFailure: memo.engine.generatorFailure,
    nextEventTimer: engine.nextTimer(EVENT_TIME),
    nextWallTimer: engine.nextTimer(WALL_TIME),
    outboxChars: memo.outbox.chars,
    lanes: shard.sender.status(),
    arrival: shard.handover.status,
    load: {
      storedBytes: shard.journal().pagedBytes,
      callsPerSecond: rates.calls.perSecond(host.now()),
      eventsPerSecond: rates.events.perSecond(host.now()),
    },
  };
}

/** Feeds deferred and waiting events to their windows. Of those, only an unfinished batch's events can give output. */
export function updateOpenWindows(shard: ShardAccess): void {
  for (let slice = 0; slice < SLICES_PER_ANSWER && shard.parts().engine.isBehind; slice++) {
    const { memo } = shard.parts();
    if (isOutboxFull(memo, shard.plan) && memo.unfinished) return;
    shard.transact((_parts, now) => shard.fireDue(now, "reader"));
  }
}

function watched(shard: ShardAccess, watch: Watch): ShardStatus["watched"] {
  const now = shard.host.now();
  const events = shard.sampler.read(watch.since, now, watch.nextInMs);
  return { events, lanes: lanesOf(shard.parts(), shard.plan, watch, events, shard.engineTime(now)) };
}
