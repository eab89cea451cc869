export type { Aggregate, Stamp } from "./aggregate.ts";
export { count, max, mean, min, sum } from "./basic.ts";
