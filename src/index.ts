export * from "./aggregates/index.ts";
export { cumulating } from "./cumulating/cumulating.ts";
export type {
  EventArrival,
  KeyedContext,
  KeyedProcess,
  WindowContext,
  WindowEvents,
  WindowFunction,
} from "./pipeline/functions.ts";
export type { LateEvent, OpenWindow, Rejection, Result, SideOutput, StreamName, Timing } from "./pipeline/items.ts";
export type {
  CoGroupFunction,
  CoProcess,
  EventOf,
  IntervalJoinOptions,
  JoinOptions,
  Pair,
  WindowJoinOptions,
} from "./pipeline/joins/options.ts";
export type { KeyedStream } from "./pipeline/keyed.ts";
export type { ConnectedStreams, OrderedStream } from "./pipeline/keyed-process.ts";
export type { MatchOptions } from "./pipeline/patterns/matching.ts";
export { type Pattern, type Steps, type StepTest, sequence } from "./pipeline/patterns/pattern.ts";
export type { Pipeline, ValueOf } from "./pipeline/pipeline.ts";
export type { QueryItem, QueryOptions, QueryPage } from "./pipeline/query.ts";
export type { PipelineOptions } from "./pipeline/settings.ts";
export type { SharedInput } from "./pipeline/shared.ts";
export { pipeline, type Stream } from "./pipeline/stream.ts";
export type { WindowedStream } from "./pipeline/windowed.ts";
export * from "./series/index.ts";
export { session } from "./sessions/session.ts";
export * from "./sinks/index.ts";
export type { FieldValues } from "./support/conditions.ts";
export { DefinitionError } from "./support/errors.ts";
export type { Field } from "./support/field.ts";
export type { Json } from "./support/json.ts";
export type { Duration } from "./time/duration.ts";
export type { WatermarkOptions } from "./time/policy.ts";
export {
  boundedOutOfOrderness,
  monotonous,
  punctuated,
  sourceWatermarks,
  type WatermarkGenerator,
  type WatermarkOutput,
  type WatermarkRule,
} from "./time/watermarks.ts";
export * from "./windows/index.ts";

// Empty stand-ins, which merge with the Workers types where a project has them. A page or a Node test that only
// imports a pipeline then needs none, and is spared their clash with the DOM's.
declare global {
  namespace Cloudflare {
    interface Env {}
  }
  interface D1Database {}
  interface Queue<Body = unknown> {}
  interface R2Bucket {}
}
