import type { Plan } from "../../pipeline/plan.ts";
import { unavailable } from "../../protocol/calls.ts";
import type { TailsQuery } from "../../protocol/feed-api.ts";
import { shardOf } from "../../protocol/key-groups.ts";
import type { Runtime } from "../../protocol/runtime.ts";
import { type Layout, MAX_LANES, type Sample, type Sighting } from "../../protocol/sample.ts";
import type { SampledEvent, Watch } from "../../protocol/shard-api.ts";
import { decode } from "../../support/codec.ts";
import { START_OF_TIME } from "../../time/clock.ts";
import { compareWindows, isGlobal, type Window } from "../../windows/window.ts";
import { type WatchedStatus, watchedStatusOf } from "./watched-status.ts";

export interface SampleQuery extends TailsQuery {
  /** Only events that arrived at or after this time. */
  since: number;
  /** The keys that the caller shows. */
  lanes?: string[];
  /** When it will ask again. Shards sample until then. */
  nextInMs?: number;
}

const MAX_EVENTS = 300;
const WINDOWS_PER_EVENT = 8;
const MAX_WATCH_MS = 15 * 60_000;

/** The status, and a bounded look at what a pipeline has just taken and given, for one call to each object. */
export async function sampleOf(
  runtime: Runtime,
  plan: Plan,
  query: SampleQuery,
): Promise<Sample & Pick<WatchedStatus, "status">> {
  const now = runtime.now();
  const { key, since, lanes: shown = [], nextInMs = 0 } = query;
  const keys = key === undefined ? shown.slice(0, MAX_LANES) : [key];
  const watchOf = (index: number): Watch | undefined => {
    const own = plan.keyOf ? keys.filter((each) => shardOf(each, plan.shards) === index) : [];
    if (key !== undefined && own.length === 0) return undefined;
    return { since, nextInMs: Math.min(nextInMs, MAX_WATCH_MS), keys: own, wantsMore: key === undefined };
  };
  const { status, watched, tails } = await watchedStatusOf(runtime, plan, { watchOf, tails: query });
  if (!tails) throw unavailable("the feed does not answer");
  const [results, late, rejected] = tails.map((tail) => ({
    ...tail,
    items: tail.items.map((item) => JSON.parse(item)),
  }));
  const events = sightings(plan, watched, key);
  const wanted = new Set<string | null>([...keys, ...events.slice(-MAX_LANES).map((event) => event.key)]);
  const all = watched.flatMap((shard) => shard?.lanes ?? []);
  const lanes = all.sort((a, b) => Number(wanted.has(b.key)) - Number(wanted.has(a.key))).slice(0, 2 * MAX_LANES);
  const streams = { results: results!, late: late!, rejected: rejected! };
  return { now, status, layout: layoutOf(plan), events, lanes, ...streams };
}

function sightings(plan: Plan, shards: WatchedStatus["watched"], key: string | undefined): Sighting[] {
  return shards
    .flatMap((watched, shard) => watched?.events.map((event) => ({ shard, event })) ?? [])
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
