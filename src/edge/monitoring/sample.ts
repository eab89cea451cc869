import type { Plan } from "../../pipeline/plan.ts";
import { allCalls, feedOf, shardAt } from "../../protocol/calls.ts";
import { movedTo } from "../../protocol/cursor.ts";
import { shardIndexes, shardOf } from "../../protocol/key-groups.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import type { Layout, Sample, Sighting, Tail } from "../../protocol/sample.ts";
import type { SampledEvent } from "../../protocol/shard-api.ts";
import { decode } from "../../support/codec.ts";
import { Problem } from "../../support/errors.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import { compareWindows, isGlobal, type Window } from "../../windows/window.ts";

export interface SampleQuery {
  /** Only events that arrived at or after this time. */
  since: number;
  key?: string;
  /** Each stream's cursor from the last answer. */
  results?: string;
  late?: string;
  rejected?: string;
}

const MAX_EVENTS = 300;
const WINDOWS_PER_EVENT = 8;
const TAIL_ITEMS = 200;
const TAIL_BYTES = 256 * 1024;
/** One key's items lie among those of all the others. */
const KEY_LOOKBACK = 10_000;

/** A bounded look at what a pipeline has just taken and given. It skips whatever does not fit. */
export async function sampleOf(runtime: Runtime, plan: Plan, query: SampleQuery): Promise<Sample> {
  const now = runtime.now();
  const [events, results, late, rejected] = await Promise.all([
    sightings(runtime, plan, query),
    tailOf<Sample["results"]["items"][number]>(runtime, plan, "results", query),
    tailOf<Sample["late"]["items"][number]>(runtime, plan, "late", query),
    tailOf<Sample["rejected"]["items"][number]>(runtime, plan, "rejected", query),
  ]);
  return { now, layout: layoutOf(plan), events, results, late, rejected };
}

async function sightings(runtime: Runtime, plan: Plan, { since, key }: SampleQuery): Promise<Sighting[]> {
  const shards = key === undefined && plan.keyOf ? shardIndexes(plan) : [shardOf(key ?? "", plan.shards)];
  const samples = await allCalls(shards.map((index) => shardAt(runtime, plan, index).sample(since)));
  return samples
    .flatMap((events, place) => events.map((event) => ({ shard: shards[place], event })))
    .filter(({ event }) => key === undefined || (plan.keyOf !== undefined && event.key === key))
    .sort((a, b) => a.event.arrivedAt - b.event.arrivedAt)
    .slice(-MAX_EVENTS)
    .map(({ shard, event }) => ({
      id: `${shard}.${event.arrivedAt}.${event.serial}`,
      key: plan.keyOf ? event.key : null,
      timestamp: event.timestamp,
      source: event.source,
      arrivedAt: event.arrivedAt,
      watermark: event.watermark,
      windows: windowsOf(plan, event),
    }));
}

function windowsOf({ operation }: Plan, { timestamp, text, watermark }: SampledEvent): Window[] {
  if (operation.type !== "window") return [];
  const { assigner, latenessMs } = operation;
  const expiredThrough = watermark === null ? START_OF_TIME : watermark - latenessMs + 1;
  const { grid } = assigner;
  if (grid) {
    // `assign` would list them all, and there may be 100,000.
    const firstEnd = grid.firstEnd(Math.max(timestamp, expiredThrough));
    return Array.from({ length: WINDOWS_PER_EVENT }, (_, step) => firstEnd + step * grid.slide)
      .map((end) => ({ start: end - grid.size, end }))
      .filter(({ start }) => start <= timestamp);
  }
  if (text === undefined && !assigner.ignoresEvents) return [];
  try {
    const windows = assigner.assign(timestamp, assigner.ignoresEvents ? undefined : decode(text!));
    const kept = windows.filter((window) => !isGlobal(window) && window.end > expiredThrough);
    return kept.sort(compareWindows).slice(0, WINDOWS_PER_EVENT);
  } catch {
    // It threw in the shard too, which has put the event in `rejected`.
    return [];
  }
}

async function tailOf<Item>(
  runtime: Runtime,
  plan: Plan,
  stream: "results" | "late" | "rejected",
  { key, [stream]: seen = "0" }: SampleQuery,
): Promise<Tail<Item>> {
  const feed = feedOf(runtime, plan);
  const { cursor: end } = await feed.read({ stream, after: "end", limit: 1 });
  if (seen === end) return { items: [], cursor: end, restarted: false };
  const positionIn = (cursor: string) => Number(cursor.split(".").at(-1));
  const continues = movedTo(seen, 1) === movedTo(end, 1);
  const lookback = key === undefined ? TAIL_ITEMS : KEY_LOOKBACK;
  const from = Math.max(continues ? positionIn(seen) : 0, positionIn(end) - lookback);
  const query = { stream, key, limit: TAIL_ITEMS, maxBytes: TAIL_BYTES };
  const { items, cursor } = await feed
    .read({ ...query, after: from > 0 ? movedTo(end, from) : undefined })
    .catch((error) => {
      // Retention has left fewer items than were asked for.
      if (error instanceof Problem && error.status === 410) return feed.read(query);
      throw error;
    });
  return { items: items.map((item) => JSON.parse(item)), cursor, restarted: seen !== "0" && !continues };
}

function layoutOf({ operation, time, fields, keyField }: Plan): Layout {
  const assigner = operation.type === "window" ? operation.assigner : undefined;
  return {
    merging: assigner?.merge !== undefined,
    sizeMs: assigner?.grid?.size ?? null,
    slideMs: assigner?.grid?.slide ?? null,
    fields,
    keyField: keyField ?? null,
    timeField: time.field ?? null,
  };
}
