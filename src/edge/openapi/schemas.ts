import { emptyCounts } from "../../engine/output.ts";

/** A JSON Schema, in the dialect of OpenAPI 3.1. */
export type Schema = Record<string, unknown>;

export const text = { type: "string" };
export const whole = { type: "integer" };
export const flag = { type: "boolean" };
const time = { type: "number", description: "Epoch milliseconds." };
const anything = {};
const share = { type: "number", minimum: 0, maximum: 1 };

export const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
export const listOf = (items: Schema): Schema => ({ type: "array", items });
export const oneOf = (...values: string[]): Schema => ({ type: "string", enum: values });
export const nullable = (schema: Schema): Schema => ({ anyOf: [schema, { type: "null" }] });

export function object(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  return { type: "object", required: Object.keys(required), properties: { ...required, ...optional } };
}

/** Generators take a bare `object` for one that has no members. */
export const anyObject = { type: "object", additionalProperties: true };

const place = { key: nullable(text), start: nullable(time), end: nullable(time) };
const bound = object({ share, boundMs: { type: "number" } });
const tail = (item: string) => object({ items: listOf(ref(item)), cursor: text, restarted: flag });
const tally = {
  accepted: whole,
  late: whole,
  rejected: listOf(object({ line: whole, reason: text })),
  duplicate: flag,
};
const remarks = { duplicates: whole, moreRejected: whole, setAside: whole, hint: text };
const description = {
  name: text,
  shards: whole,
  upstream: nullable(text),
  inputs: listOf(text),
  shared: flag,
  time: oneOf("event", "ingestion", "processing"),
  watermarkScope: oneOf("pipeline", "key"),
  keyed: flag,
  windows: text,
  operation: nullable(text),
  windowsEnd: flag,
  allowedLatenessMs: whole,
  boundMs: nullable(whole),
  grid: nullable(object({ size: whole, slide: whole, offset: whole })),
  input: { ...anyObject, description: "What a client needs to read a file as the Worker would." },
};

/** The shapes of answers. */
export const SCHEMAS: Record<string, Schema> = {
  Problem: object(
    { title: text, status: whole, detail: text },
    {
      retryAfter: whole,
      nextSeq: whole,
      allow: listOf(text),
      ...tally,
      ...remarks,
      savepoint: { ...flag, description: "A savepoint is being taken, and the request may be repeated shortly." },
      tooOld: { ...flag, description: "The seq was used too long ago to tell whether this is the same batch." },
      unfit: { ...text, description: "The pipeline whose stored state no longer fits its definition." },
    },
  ),
  Acknowledgement: object(tally, remarks),
  Pipeline: object(description),
  Status: object({
    ...description,
    now: time,
    state: oneOf(
      "empty",
      "held",
      "behind",
      "idle",
      "quiet",
      "closing",
      "upstream",
      "perKey",
      "wallClock",
      "replaying",
      "ended",
    ),
    watermark: nullable(time),
    lagMs: nullable({ type: "number" }),
    heldBy: nullable(text),
    heldSince: nullable(time),
    quiet: flag,
    explanation: text,
    warnings: listOf(text),
    nextDue: nullable(time),
    sources: listOf(ref("Source")),
    sourceCount: whole,
    activeSourceCount: whole,
    counts: object(Object.fromEntries(Object.keys(emptyCounts()).map((name) => [name, whole]))),
    advice: nullable(ref("Advice")),
    rescaling: listOf(ref("Rescale")),
    scaleAdvice: listOf(object({ of: oneOf("shards", "relays"), count: whole, sentence: text })),
    retriesSafeForMs: whole,
    lastHour: object({ events: listOf(whole), late: listOf(whole), rejected: listOf(whole) }),
    dollarsAMonth: nullable({ type: "number" }),
    outboxBytes: whole,
    views: listOf(object({ name: text, problem: nullable(text) })),
    sinks: listOf(ref("Sink")),
    kept: nullable(ref("Kept")),
    replay: nullable(ref("Replay")),
  }),
  Kept: object({ batches: whole, bytes: whole, oldestAt: nullable(time), replays: listOf(ref("Replay")) }),
  Replay: object({
    view: text,
    state: oneOf("catchingUp", "live", "stopped"),
    backlog: whole,
    from: nullable(time),
    reached: nullable(time),
    problem: nullable(text),
  }),
  Advice: object({ sentence: text, events: whole, bounds: listOf(bound), current: nullable(bound) }),
  Rescale: object({
    of: oneOf("shards", "relays"),
    from: whole,
    to: whole,
    stage: oneOf("switching", "copying", "finishing"),
    copied: share,
    waitingFor: listOf(text),
    error: nullable(text),
  }),
  Sink: object({
    name: text,
    backlog: whole,
    error: nullable(text),
    failingSince: nullable(time),
    retryAt: nullable(time),
  }),
  Source: object({
    id: text,
    state: oneOf("active", "idle", "done"),
    watermark: nullable(time),
    seenAt: time,
    idleAt: nullable(time),
    awaited: flag,
    behind: flag,
  }),
  Watermark: object({ watermark: nullable(time) }),
  Result: object(
    { id: text, ...place, value: anything, timing: oneOf("early", "onTime", "late"), revision: whole },
    { index: whole, replaces: listOf(object({ start: time, end: time })), timestamp: time },
  ),
  LateEvent: object({ id: text, event: anything, timestamp: time, watermark: time, source: text }, { key: place.key }),
  Rejection: object(
    { id: text, reason: text },
    {
      ...{ source: text, line: whole, text, event: anything, ...place, contents: anything, sink: text, item: anything },
      count: { ...whole, description: "How many records it stands for, if several." },
      others: { ...listOf(listOf(anything)), description: "The texts of those after the first, as [text, times]." },
    },
  ),
  SideOutput: object({ id: text, ...place, value: anything }),
  QueryPage: object({
    items: listOf({
      anyOf: [
        ref("Result"),
        object(
          { ...place, value: anything, open: { const: true } },
          { index: whole, replaces: listOf(object({ start: time, end: time })), error: text },
        ),
      ],
    }),
    cursor: nullable(text),
  }),
  Sample: object({
    now: time,
    layout: object({
      ...{ merging: flag, sizeMs: nullable(whole), slideMs: nullable(whole) },
      ...{ fields: listOf(text), timeField: nullable(text), keyField: nullable(text) },
    }),
    events: listOf(
      object({
        ...{ id: text, key: place.key, timestamp: time, source: text, arrivedAt: time, watermark: nullable(time) },
        windows: listOf(object({ start: time, end: time })),
      }),
    ),
    status: ref("Status"),
    lanes: listOf(
      object({ key: place.key, open: listOf(object({ ...place, value: anything })) }, { watermark: nullable(time) }),
    ),
    results: tail("Result"),
    late: tail("LateEvent"),
    rejected: tail("Rejection"),
  }),
  OpenWindows: object({
    items: listOf(object(place, { value: anything, error: text })),
    watermark: nullable(time),
  }),
};
