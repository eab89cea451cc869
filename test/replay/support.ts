import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";

export const timed = (name, options, watermarks) =>
  pipeline(name, options).eventTime("t").watermarks(boundedOutOfOrderness(20), watermarks);
export const keeping = (share = {}, options = {}) => timed("in", options).share({ keep: "7d", ...share });
export const replaying = (name, input, options = {}, since = "start") => pipeline(name, options).from(input, { since });
export const counting = (stream, size = 100) => stream.keyBy("k").window(tumbling(size)).aggregate(count());
export const withoutIds = (items) => items.map(({ id: _id, ...item }) => JSON.stringify(item)).sort();
export const total = (results) => results.reduce((sum, { value }) => sum + value, 0);

/** Fails the calls that `matches` picks, until the function that it returns is called. */
export function breakCalls({ runtime }, matches) {
  const reach = runtime.call;
  runtime.call = (address, method, args) =>
    matches(address, method, args) ? Promise.reject(new Error("down")) : reach(address, method, args);
  return () => {
    runtime.call = reach;
  };
}
