export type { Aggregate, Stamp } from "./aggregate.ts";
export { count, max, mean, min, sum } from "./basic.ts";
export { sumDecimal } from "./decimal.ts";
export { approxDistinctCount, distinctCount } from "./distinct.ts";
export { approxMostFrequent, type Frequency, mostFrequent } from "./frequent.ts";
export { first, last, maxBy, minBy, topN } from "./picks.ts";
export { approxQuantile, quantile } from "./quantiles.ts";
export { variance } from "./variance.ts";
