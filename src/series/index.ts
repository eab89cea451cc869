export { type CounterOptions, increase, rate } from "./counters.ts";
export type { SeriesOptions } from "./define.ts";
export { integral, timeWeightedMean } from "./levels.ts";
export { durationIn } from "./states.ts";
