import { pipeline, sourceWatermarks } from "tidegate";
import { testPipeline } from "tidegate/testing";

export const NOW = Date.UTC(2026, 2, 2);

export const at = (...times) => times.map((t) => ({ k: "a", t }));
export const values = (items) => items.map(({ value }) => value);
export const pairs = (results) =>
  values(results)
    .map(({ left, right }) => `${left?.t ?? "-"},${right?.t ?? "-"}`)
    .sort();

/** A shared input whose watermark moves only by hand. */
export function input(name, options = {}) {
  return pipeline(name).eventTime("t").watermarks(sourceWatermarks(), options).share();
}

/** A pipeline that gives each of its input's events as a result. */
export function passing(name, from, shards = 3) {
  return pipeline(name, { shards })
    .from(from)
    .keyBy("k")
    .process({ onEvent: (event, { emit }) => emit(event) });
}

/** Tests `define(keyed left, right)`. `left` and `right` each have `send`, `advance` and `set`. */
export function twoInputs(define, options = {}) {
  const inputs = [input("left", options), input("right", options)];
  const test = testPipeline(define(pipeline("p").from(inputs[0]).keyBy("k"), inputs[1]), { now: NOW });
  const [left, right] = inputs.map((each) => handleOn(test, each));
  return { test, left, right };
}

export function handleOn(test, input) {
  return {
    send: (events, options) => test.send(events, { ...options, input }),
    advance: (to) => test.advance(to, { input }),
    set: (change, source = "default") => test.setSource(source, { ...change, input }),
  };
}
