import { count, monotonous, pipeline, sum, tumbling } from "tidegate";
import { decodeBody } from "../../src/formats/decode.ts";
import { inputHintsOf } from "../../src/pipeline/input-hints.ts";

/** A pipeline that sums `v` by `k` and `t`, unless told otherwise. */
export function summing({
  options = {},
  before = (stream) => stream,
  time = "t",
  timeOptions,
  key = "k",
  value = "v",
} = {}) {
  return before(pipeline("p", options))
    .eventTime(time, timeOptions)
    .watermarks(monotonous())
    .keyBy(key)
    .window(tumbling(10))
    .aggregate({ n: count(), total: sum(value) });
}

export const hintsOf = (shape = {}) => inputHintsOf(summing(shape).plan);
export const PLAIN = hintsOf();

const decoded = (body, hints = PLAIN, options = {}) =>
  decodeBody(
    Buffer.from(typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body)),
    hints,
    options,
    1.7e12,
  );

export const records = (...args) => [...decoded(...args)];
/** Each record's event, or the reason why it has none. */
export const events = (...args) => records(...args).map((record) => record.event ?? record.reason);
/** Each record's line, negative if it was rejected. */
export const outline = (...args) => records(...args).map((record) => ("event" in record ? record.line : -record.line));

export function notes(...args) {
  const body = decoded(...args);
  Array.from(body);
  return body.notes;
}
