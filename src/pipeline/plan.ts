import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Aggregate } from "../aggregates/aggregate.ts";
import type { RecordVersions } from "../aggregates/evolution/evolving.ts";
import type { InputHints } from "../formats/records.ts";
import type { WatermarkPolicy } from "../time/policy.ts";
import type { Assigner } from "../windows/assigners.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import type { Evictor } from "../windows/evictors.ts";
import type { Trigger } from "../windows/trigger.ts";
import type { EventArrival, KeyedProcess, WindowFunction } from "./functions.ts";
import type { StreamName } from "./items.ts";
import type { Sink } from "./sink.ts";

/** A map, filter or flatMap: it hands `next` each event that comes of one. */
export type Step = (event: unknown, next: (event: unknown) => void) => void;

/** How long, and how much, the feed keeps of something. */
export interface Retention {
  ageMs: number;
  bytes: number;
}

export interface Settings {
  name: string;
  shards: number;
  relays: number;
  schema?: StandardSchemaV1;
  columns?: readonly string[];
  retention: Retention;
  queryRetention: Retention;
  outboxBytes: number;
  gatherMs: number;
  senderBytes: number;
}

export interface Timekeeping {
  domain: "event" | "ingestion" | "processing";
  /** Where timestamps come from, in words. It is part of what stored state means. */
  kind: string;
  /** The field that holds the time, if it has a name. */
  field?: string;
  /** Absent when the shard's clock or the upstream result dates the event. */
  timestampOf?: (event: unknown) => number;
  /** Nanoseconds past that timestamp, for an event that `timestampOf` has taken. */
  nanosOf?: (event: unknown) => number;
}

export interface Windowing {
  type: "window";
  assigner: Assigner;
  /** Absent for the usual firing at the window's end. */
  trigger?: Trigger;
  evictor?: Evictor;
  latenessMs: number;
  emit: "updates" | "final";
  fillEmptyMs: number;
  /** A window takes something from earlier events, so even an empty one's result counts downstream. */
  carriesIn?: true;
  /** Absent when the window keeps its events. */
  aggregate?: Aggregate;
  /** A shard adds these where the aggregate is a record. */
  versions?: RecordVersions;
  process?: WindowFunction<unknown, unknown>;
}

export interface Processing {
  type: "process";
  handlers: KeyedProcess;
}

/** What the builder notes of how a pipeline reads its events, step by step. */
export interface Reading extends Omit<InputHints, "columns" | "fields" | "textFields" | "numberFields" | "reshapes"> {
  /** Keys and ids that are one field of the input as it stands. */
  keyFields?: readonly string[];
}

/** Everything that the builder was told, as plain data with the types left behind. */
export interface Plan extends Settings, Reading {
  upstream?: { plan: Plan; updates: "late" | "all" };
  /** For a view: the input whose events, time and watermark it takes. */
  shared?: Plan;
  /** For a shared input: the views that it feeds. The topology fills them in. */
  views?: readonly Plan[];
  /** For a shared input: what it left to the defaults, so that a view that needs it can be refused. */
  unstated?: readonly ("time" | "watermarks")[];
  enrich?: (event: unknown, arrival: EventArrival) => unknown;
  /** Stateless steps before timestamps are read, between that and the watermark strategy, and after. */
  stepsBefore: readonly Step[];
  stepsBetween: readonly Step[];
  stepsAfter: readonly Step[];
  time: Timekeeping;
  watermarks: WatermarkPolicy;
  /** Absent for `windowAll`. */
  keyOf?: (event: unknown) => string;
  /** The key's field, if it has a name. */
  keyField?: string;
  /** Every field that the pipeline reads by name. */
  fields: readonly string[];
  deduplicate?: { idOf: (event: unknown) => string; withinMs: number; label: string; outlastsWindows: boolean };
  operation: Windowing | Processing;
  sinks: readonly { stream: StreamName; sink: Sink<unknown, unknown>; maxDelayMs: number }[];
}

/** The part of a plan that exists before its operation is known. */
export type Draft = Omit<Plan, "time" | "watermarks" | "operation" | "sinks"> &
  Partial<Pick<Plan, "time" | "watermarks">>;

/** Whether overlapping windows share their state, at one update for each event, or each keep their own. */
export function layoutOf(windowing: Windowing): "separate windows" | "shared slices" | "shared steps" {
  const { trigger, evictor, aggregate, fillEmptyMs } = windowing;
  if (!aggregate || trigger || evictor || fillEmptyMs > 0) return "separate windows";
  const { grid, steps } = inZone(windowing.assigner);
  const merges = aggregate.merge !== undefined && !aggregate.ordered;
  if (grid && (merges || grid.size <= grid.slide)) return "shared slices";
  return steps && merges ? "shared steps" : "separate windows";
}

export function hasTimeWindows({ operation }: Plan): boolean {
  return operation.type === "window" && !operation.assigner.isGlobal;
}

/** Whether a coordinator keeps the pipeline's watermark. */
export function isCoordinated({ time, watermarks }: Plan): boolean {
  return time.domain !== "processing" && watermarks.scope === "pipeline";
}

/** The pipeline whose events or results this one takes, if it is not posted to. */
export function inputOf({ upstream, shared }: Pick<Plan, "upstream" | "shared">): Plan | undefined {
  return upstream?.plan ?? shared;
}

/** The source that an upstream shard is to the next pipeline. */
export function shardSource(upstream: Plan, shard: number): string {
  return `${upstream.name}/${shard}`;
}
