import { completePlan } from "./complete.ts";
import { Pipeline } from "./pipeline.ts";
import type { Draft, Plan } from "./plan.ts";

/** Events that several pipelines take, each with `.from(shared)`. It is posted to like any pipeline, and has no results. */
export class SharedInput<E = unknown, Input = E> extends Pipeline<never, E, Input> {
  /** Tells it from other pipelines in types. It has no value. */
  declare readonly sharedEvent: E;
}

/** The input's one shard passes rejected lines on to the feed and the sinks, and gets events only to keep them. */
export function sharedPlanOf(draft: Draft): Plan {
  const unstated = (["time", "watermarks"] as const).filter((aspect) => !draft[aspect]);
  return completePlan(
    { ...draft, shards: 1, views: [], unstated },
    { type: "process", kind: "shared input", handlers: { onEvent() {} } },
  );
}

/** A view goes on from where its input ends. Its events come dated, and its senders and sources are the input's. */
export function viewDraftOf(own: Draft, shared: Plan): Draft {
  const { time, watermarks, unstated = [], ...rest } = shared;
  const {
    enrich: _enrich,
    keyOf: _keyOf,
    keyField: _keyField,
    views: _views,
    keep: _keep,
    operation: _operation,
    sinks: _sinks,
    ...reading
  } = rest;
  return {
    ...{ ...reading, ...own, fields: shared.fields, shared, relays: 0 },
    ...(!unstated.includes("time") && { time: { ...time, timestampOf: undefined } }),
    ...(!unstated.includes("watermarks") && { watermarks }),
  };
}
