/** A JSON Schema, in the dialect of OpenAPI 3.1. */
export type Schema = Record<string, unknown>;

export const text = { type: "string" };
export const whole = { type: "integer" };
export const flag = { type: "boolean" };
const time = { type: "number", description: "Epoch milliseconds." };
const anything = {};

export const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
export const listOf = (items: Schema): Schema => ({ type: "array", items });
export const oneOf = (...values: string[]): Schema => ({ type: "string", enum: values });
export const nullable = (schema: Schema): Schema => ({ anyOf: [schema, { type: "null" }] });

export function object(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  return { type: "object", required: Object.keys(required), properties: { ...required, ...optional } };
}

const place = { key: nullable(text), start: nullable(time), end: nullable(time) };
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
  shared: flag,
  time: oneOf("event", "ingestion", "processing"),
  watermarkScope: oneOf("pipeline", "key"),
  keyed: flag,
  windows: text,
  windowsEnd: flag,
  allowedLatenessMs: whole,
  boundMs: nullable(whole),
  grid: nullable(object({ size: whole, slide: whole, offset: whole })),
  input: { type: "object", description: "What a client needs to read a file as the Worker would." },
};

/** The shapes of answers. */
export const SCHEMAS: Record<string, Schema> = {
  Problem: object(
    { title: text, status: whole, detail: text },
    { retryAfter: whole, nextSeq: whole, allow: listOf(text), ...tally, ...remarks },
  ),
  Acknowledgement: object(tally, remarks),
  Pipeline: object(description),
  Status: object({
    ...description,
    now: time,
    state: text,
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
    counts: { type: "object", additionalProperties: whole },
    advice: nullable({ type: "object", description: "How long a bound on disorder the events so far call for." }),
    retriesSafeForMs: whole,
    outboxBytes: whole,
    views: listOf(object({ name: text, problem: nullable(text) })),
    sinks: listOf({ type: "object", description: "A sink's name, backlog and last error." }),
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
    { source: text, line: whole, text, event: anything, ...place, contents: anything, sink: text, item: anything },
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
  OpenWindows: object({
    items: listOf(object(place, { value: anything, error: text })),
    watermark: nullable(time),
  }),
};
