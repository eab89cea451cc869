import { LIMITS } from "../../support/limits.ts";
import { anyObject, flag, listOf, nullable, object, oneOf, ref, type Schema, text, whole } from "./schemas.ts";

/** What the route table does not say of a route. */
export interface Operation {
  id: string;
  summary: string;
  query?: Record<string, Schema>;
  /** By media type. */
  body?: Record<string, Schema>;
  /** By media type. Absent where the only success is a WebSocket. */
  answer?: Record<string, Schema>;
  /** What a WebSocket carries, where the route opens one. */
  socket?: string;
}

export const json = (schema: Schema) => ({ "application/json": schema });
const described = (schema: Schema, description: string): Schema => ({ ...schema, description });

const id = { ...text, minLength: 1, maxLength: LIMITS.idChars };
const instant = { type: ["integer", "string"], description: "Epoch milliseconds, or a date as text." };
const wait = described(flag, "Answer only when all that follows can be read.");
const sending = {
  source: described(id, 'Whose watermark the batch moves. The default is "default".'),
  sender: described(id, "With seq, makes a retry safe."),
  wait,
};
const chain = described(flag, "Also every pipeline downstream.");
const lines = { "application/x-ndjson": text };
const aspects = { type: "object", additionalProperties: text };
const done = json(object({}, { hint: text }));
const erased = json(object({ pipelines: listOf(text) }, { hint: text }));

function stream(id: string, summary: string, item: string): Operation {
  return {
    id,
    summary,
    query: {
      after: described(text, 'A cursor, or "end". The default is the start.'),
      limit: { ...whole, minimum: 1 },
      key: described(text, "Only this key's items."),
      ack: described(flag, "On a WebSocket: wait for each message's cursor to be sent back."),
      messages: described({ ...whole, minimum: 2 }, "For server-sent events: ask to reconnect after this many."),
    },
    answer: { ...json(object({ items: listOf(ref(item)), cursor: text })), "text/event-stream": text },
    socket: "Each message is a page.",
  };
}

/** By method and path, as in the route table. */
export const OPERATIONS: Record<string, Operation> = {
  "GET ": { id: "getStatus", summary: "Where time stands, and why", answer: json(ref("Status")) },
  "GET /metrics": { id: "getMetrics", summary: "The status as Prometheus metrics", answer: { "text/plain": text } },
  "POST /events": {
    id: "sendEvents",
    summary: "Send a batch, which is durable once it is answered",
    query: {
      ...sending,
      seq: described({ ...whole, minimum: 0 }, "Counts the sender's batches from 0."),
      watermark: described(instant, "The source's own watermark, to take effect after the batch."),
      sentAt: described(instant, "The sender's clock, for correctSkewOver."),
      path: described(text, "Where the events lie in a JSON document."),
      charset: described(text, "The body's encoding."),
      decimal: described(oneOf("comma", "point"), "The decimal mark in CSV."),
      missing: described(listOf(text), "What stands for a missing value. Give it once for each mark."),
      unread: described(text, "The member that marks a record which the sender could not read."),
    },
    body: { ...json({ anyOf: [anyObject, listOf({})] }), ...lines, "text/csv": text, "*/*": {} },
    answer: json(ref("Acknowledgement")),
  },
  "GET /events": {
    id: "openEventSocket",
    summary: "Send batches over a WebSocket",
    query: sending,
    socket: "Each message is a batch, and is answered with an acknowledgement or a problem.",
  },
  "PUT /sources/:id": {
    id: "updateSource",
    summary: "Set a source's watermark or state",
    query: { wait },
    body: json(object({}, { watermark: instant, state: oneOf("active", "idle", "done") })),
    answer: json(ref("Watermark")),
  },
  "POST /advance": {
    id: "advance",
    summary: "Raise the pipeline's watermark, and wait for what follows",
    body: json(object({ to: described(instant, 'A time, or "end".') })),
    answer: json(ref("Watermark")),
  },
  "GET /windows": {
    id: "getWindows",
    summary: "A key's open windows, with their current values",
    query: { key: described(text, "Needed if the pipeline has keys.") },
    answer: json(ref("OpenWindows")),
  },
  "GET /results": stream("readResults", "Results", "Result"),
  "GET /late": stream("readLate", "Events that came too late for any window", "LateEvent"),
  "GET /rejected": stream("readRejected", "What could not be processed, with the reason", "Rejection"),
  "GET /outputs/:output": stream("readOutput", "A named side output", "SideOutput"),
  "GET /query": {
    id: "query",
    summary: "Each window as it stands now",
    query: {
      key: described(text, "Only this key's windows."),
      from: described(instant, "Only windows that start at or after this: epoch milliseconds, or ISO 8601."),
      to: described(instant, "Only windows that start before this."),
      latest: described(flag, "Only each key's newest window."),
      open: described(flag, "Also open windows, with their values so far."),
      sortBy: described(text, "key, start, end, value, or a path such as value.n. The default is start, then key."),
      order: oneOf("asc", "desc"),
      limit: { ...whole, minimum: 1 },
      after: described(text, "The cursor of the page before."),
      format: described(oneOf("json", "csv"), "CSV with no limit has every match."),
    },
    answer: { ...json(ref("QueryPage")), "text/csv": text },
  },
  "GET /sample": {
    id: "getSample",
    summary: "A bounded sample of recent events, which the dashboard draws",
    query: {
      since: described(whole, "Only what arrived from this time on."),
      key: text,
      results: described(text, "A cursor in that stream, as are late and rejected."),
      late: text,
      rejected: text,
      lanes: described(text, "Up to 8 keys as a JSON list, whose open windows are wanted."),
      nextInMs: described(whole, "When the next request will come. Shards sample until then."),
    },
    answer: json(ref("Sample")),
  },
  "DELETE /keys/:key": {
    id: "eraseKey",
    summary: "Erase all that is stored of a key",
    query: { chain },
    answer: erased,
  },
  "DELETE /keys": {
    id: "eraseKeyByParameter",
    summary: "The same, for a key that a path cannot hold",
    query: { key: text, chain },
    answer: erased,
  },
  "GET /definition": {
    id: "getDefinition",
    summary: "What the deployed definition and the stored state depend on, for tidegate check",
    answer: json(object({ deployed: aspects, stored: nullable(aspects) })),
  },
  "POST /savepoint": {
    id: "readSavepoint",
    summary: "Begin a savepoint, or read its next lines",
    query: { cursor: described(text, "From the answer before. The last answer has none."), chain },
    answer: json(object({ lines: described(text, "NDJSON.") }, { cursor: text, hint: text })),
  },
  "DELETE /savepoint": {
    id: "abandonSavepoint",
    summary: "Give up a savepoint",
    query: { cursor: text },
    answer: done,
  },
  "POST /restore": {
    id: "beginRestore",
    summary: "Begin a restore, with a savepoint's first line",
    body: lines,
    answer: json(object({ id: text })),
  },
  "PUT /restore/:id/:part": {
    id: "restorePart",
    summary: "Add a savepoint's records, in parts numbered from 0",
    body: lines,
    answer: done,
  },
  "POST /restore/:id": { id: "finishRestore", summary: "Put a restored state to work", answer: done },
  "POST /reset": {
    id: "reset",
    summary: "Delete all of the pipeline's state",
    query: { chain },
    answer: json(object({}, { pipelines: listOf(text), hint: text })),
  },
};
