import type { OpenWindow, Result } from "../../pipeline/items.ts";
import { type Layout, MAX_LANES, type Sample, type Sighting } from "../../protocol/sample.ts";
import { type Query, request } from "./api.ts";
import type { Description, Status } from "./shapes.ts";
import { zoneOf } from "./zone.ts";

export type Key = string | null;

const MAX_EVENTS = 1200;
const MAX_RESULTS = 1000;
const MAX_SET_ASIDE = 100;
/** Keys go into an address, which has a limit. */
const MAX_LANE_KEY_CHARS = 150;
/** Shards' clocks differ a little, so samples overlap by this much. */
const OVERLAP_MS = 2000;

/** What the page knows of one pipeline. All of it is bounded: the oldest goes first. */
export class Scene {
  readonly pipeline: Description;
  /** The only key to show. */
  readonly key: string | undefined;
  /** Days and months go by their names in this zone. */
  readonly zone: string;
  /** Absent until the first poll. */
  status: Status | undefined;
  layout: Layout = { merging: false, sizeMs: null, slideMs: null, timeField: null, keyField: null, fields: [] };
  now = Date.now();
  events: Sighting[] = [];
  /** The latest of each window, in order of arrival. */
  results: Result[] = [];
  /** Open windows of the keys in the lanes, as the shards have them. */
  open: OpenWindow[] = [];
  late: Sample["late"]["items"] = [];
  rejected: Sample["rejected"]["items"] = [];
  /** The keys that the timeline and the chart show. */
  lanes: Key[] = [];
  /** Filled where each key has a watermark of its own. */
  keyWatermarks = new Map<Key, number | null>();
  #resume: Query = {};

  constructor(pipeline: Description, key?: string) {
    this.pipeline = pipeline;
    this.key = key;
    this.zone = zoneOf(pipeline.windows);
  }

  /** Asks for what is new since the last sample. */
  async poll(nextInMs: number): Promise<void> {
    const lanes = JSON.stringify(this.lanes.filter((key) => key !== null && key.length <= MAX_LANE_KEY_CHARS));
    const query = { ...this.#resume, key: this.key, lanes, nextInMs: Math.ceil(nextInMs) };
    this.#take(await request<Sample & { status: Status }>(`/${this.pipeline.name}/sample`, query));
  }

  #take({ now, status, layout, events, results, late, rejected, lanes }: Sample & { status: Status }): void {
    if (results.restarted || late.restarted || rejected.restarted) {
      [this.events, this.results, this.late, this.rejected] = [[], [], [], []];
    }
    const swallowed = new Set(
      results.items.flatMap(({ key, replaces = [] }) => replaces.map((window) => placeOf({ key, ...window }))),
    );
    const versionOf = (result: Result) => (result.end === null ? result.id : `${placeOf(result)} ${result.index}`);
    const standing = [...this.results, ...results.items].filter((result) => !swallowed.has(placeOf(result)));
    this.results = latest(standing, MAX_RESULTS, versionOf);
    this.events = latest([...this.events, ...events], MAX_EVENTS);
    this.late = latest([...this.late, ...late.items], MAX_SET_ASIDE);
    this.rejected = latest([...this.rejected, ...rejected.items], MAX_SET_ASIDE);
    this.open = lanes.flatMap(({ open }) => open);
    this.keyWatermarks = new Map(
      lanes.flatMap(({ key, watermark }) => (watermark === undefined ? [] : [[key, watermark]])),
    );
    this.status = status;
    this.now = now;
    this.layout = layout;
    this.#resume = { since: now - OVERLAP_MS, results: results.cursor, late: late.cursor, rejected: rejected.cursor };
    this.#chooseLanes();
  }

  /** Every key that has been seen, the most recent first. */
  get keys(): Key[] {
    return [
      ...new Set([...this.late, ...this.results, ...this.open, ...this.events].map(({ key }) => key ?? null).reverse()),
    ];
  }

  /** The time that closes a key's windows. */
  clockOf(key: Key): number | null {
    if (this.pipeline.time === "processing") return this.now;
    return this.keyWatermarks.get(key) ?? this.status?.watermark ?? null;
  }

  /** The largest timestamp of the latest arrivals, so that one stray event is soon forgotten. */
  get newest(): number | undefined {
    const recent = this.events.slice(-50).map(({ timestamp }) => timestamp);
    return recent.length > 0 ? Math.max(...recent) : undefined;
  }

  /** A key keeps its lane while it is among the recent ones, or the picture would never hold still. */
  #chooseLanes(): void {
    const { keys } = this;
    const recent = new Set(keys.slice(0, keys.length > 10 * MAX_LANES ? undefined : 2 * MAX_LANES));
    const chosen = new Set([...this.lanes.filter((key) => recent.has(key)), ...keys]);
    this.lanes = [...chosen].slice(0, MAX_LANES).sort(compareKeys);
  }
}

export function compareKeys(a: Key, b: Key): number {
  return (a ?? "").localeCompare(b ?? "", "en", { numeric: true });
}

/** When a result happened in event time, if it says. */
export function timeOf({ end, timestamp }: Pick<Result, "end" | "timestamp">): number | undefined {
  return end ?? timestamp;
}

function placeOf({ key, start, end }: Pick<Result, "key" | "start" | "end">): string {
  return JSON.stringify([key, start, end]);
}

function latest<T extends { id: string }>(items: T[], max: number, identify = (item: T) => item.id): T[] {
  const byIdentity = new Map<string, T>();
  for (const item of items) {
    byIdentity.delete(identify(item));
    byIdentity.set(identify(item), item);
  }
  return [...byIdentity.values()].slice(-max);
}
