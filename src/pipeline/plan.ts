import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Aggregate } from "../aggregates/aggregate.ts";
import type { RecordVersions } from "../aggregates/evolution/versions.ts";
import type { InputHints } from "../formats/records.ts";
import type { Condition } from "../support/conditions.ts";
import type { WatermarkPolicy } from "../time/policy.ts";
import type { Assigner } from "../windows/assigners.ts";
import { inZone } from "../windows/calendar/zoning.ts";
import type { Evictor } from "../windows/evictors.ts";
import type { Trigger } from "../windows/trigger.ts";
import type { EventArrival, KeyedProcess, WindowFunction } from "./functions.ts";
import type { StreamName } from "./items.ts";
import type { PatternStep } from "./patterns/pattern.ts";
import type { Sink } from "./sink.ts";

/** A map, filter or flatMap: it hands `next` each event that comes of one. */
export interface Step {
  (event: unknown, next: (event: unknown) => void): void;
  /** Set if all that it does is drop the events that fail one of these. */
  conditions?: readonly Condition[];
}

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
  keepsResults: boolean;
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
  /** A shard adds whether another pipeline takes its results. */
  feedsPipelines?: boolean;
  process?: WindowFunction<unknown, unknown>;
  /** The window keeps the events of a join's two sides apart, and `process` gets both lists. */
  hasSides?: true;
}

/** An operation that has no windows. Its `kind` is part of what stored state means. */
interface Windowless<Type> {
  type: Type;
  kind: string;
}

export interface Processing extends Windowless<"process"> {
  handlers: KeyedProcess;
  inOrder?: true;
  onOther?: KeyedProcess["onEvent"];
}

export interface IntervalJoining extends Windowless<"intervalJoin"> {
  /** The bounds of a right event's time less a left one's. */
  leastMs: number;
  mostMs: number;
  emitsUnmatched: Record<Side, boolean>;
  maxPairs: number;
}

export interface Matching extends Windowless<"match"> {
  steps: readonly PatternStep[];
  withinMs: number;
  skips: boolean;
  maxPartials: number;
}

/** Left or right, in a join. */
export type Side = 0 | 1;

/** One input of a union or a join. */
export interface Input {
  plan: Plan;
  updates: "late" | "all";
  side?: Side;
  /** The steps and the key that its events get, as if it were the only input. */
  reader: Draft;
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
  /** For a union or a join, left side first. Unless they are all one pipeline, it has neither of the two above. */
  inputs?: readonly Input[];
  /** In the copy of such a plan that one input feeds: that input's readers, and its name if there are others. */
  readers?: readonly (Plan & { side?: Side })[];
  via?: string;
  /** For a view that takes its input's kept events: how far back it begins. */
  sinceMs?: number;
  /** For a shared input: the views that each batch goes to, and those that have `since`. The topology fills them in. */
  views?: readonly Plan[];
  followers?: readonly Plan[];
  /** For a shared input that keeps its events. */
  keep?: Retention;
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
  operation: Windowing | Processing | IntervalJoining | Windowless<"asOfJoin"> | Matching;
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

/** Whether a key's events wait for the watermark, and then come in order of time. */
export function takesInOrder(operation: Plan["operation"]): boolean {
  return operation.type === "match" || (operation.type === "process" && operation.inOrder === true);
}

/** Whether a coordinator keeps the pipeline's watermark. */
export function isCoordinated({ time, watermarks }: Plan): boolean {
  return time.domain !== "processing" && watermarks.scope === "pipeline";
}

type Fed = Pick<Plan, "upstream" | "shared" | "inputs">;

/** The first pipeline whose events or results this one takes, if it is not posted to. */
export function inputOf({ upstream, shared, inputs }: Fed): Plan | undefined {
  return upstream?.plan ?? shared ?? inputs?.[0]?.plan;
}

/** All of them, each once. */
export function inputsOf(fed: Fed): Plan[] {
  const plans = fed.inputs?.map(({ plan }) => plan) ?? [inputOf(fed) ?? []].flat();
  return plans.filter(({ name }, index) => plans.findIndex((plan) => plan.name === name) === index);
}

/** All the views of a shared input, with `since` or without. */
export function viewsOf({ views = [], followers = [] }: Plan): Plan[] {
  return [...views, ...followers];
}

/** Such a pipeline's own coordinator keeps its watermark, with the inputs as its sources. */
export function hasSeveralInputs({ inputs }: Fed): boolean {
  return inputs?.some(({ plan }) => plan.name !== inputs[0]!.plan.name) ?? false;
}

/** The nearest pipeline, from this one up, whose coordinator knows whether its sources are idle. */
export function timeHeadOf(plan: Plan): Plan {
  const input = plan.upstream?.plan ?? plan.shared;
  return input ? timeHeadOf(input) : plan;
}

/** The time in which a shared input's events, or a pipeline's results, reach the next pipeline. */
export function domainOfInput({ views, time: { domain } }: Plan): Timekeeping["domain"] {
  return views || domain === "processing" ? domain : "event";
}

/** How far the watermark passed downstream trails: final results come out late, yet are dated at their window's end. */
export function holdBackMs({ operation }: Plan): number {
  // An interval join still takes an event that is dated at the watermark.
  if (operation.type !== "window") return operation.type === "intervalJoin" ? 1 : 0;
  // A session with a maximum stays open for the millisecond in which an event can touch its end.
  const touchMs = operation.assigner.sessions?.maxMs === undefined ? 0 : 1;
  return touchMs + (operation.emit === "final" ? operation.latenessMs : 0);
}

/** The source that an upstream shard is to the next pipeline. */
export function shardSource(upstream: Plan, shard: number): string {
  return `${upstream.name}/${shard}`;
}

/** Whether the feed or a sink takes the `results` stream. The next pipeline has a copy of its own. */
export function storesResults({ keepsResults, sinks }: Plan): boolean {
  return keepsResults || sinks.some(({ stream }) => stream === "results");
}
