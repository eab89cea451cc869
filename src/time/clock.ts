/** The watermark before the first. */
export const START_OF_TIME = Number.MIN_SAFE_INTEGER;
/** The watermark that closes every window. */
export const END_OF_TIME = Number.MAX_SAFE_INTEGER;
/** When a timer that is not set comes due. */
export const NEVER = Number.POSITIVE_INFINITY;
/** The range of `Date`, which also keeps window arithmetic exact. */
export const MAX_TIMESTAMP = 8.64e15;

/** The two clocks that timers run on. They double as indexes into pairs of due times. */
export const EVENT_TIME = 0;
export const WALL_TIME = 1;
export type Clock = typeof EVENT_TIME | typeof WALL_TIME;

/** The remainder with the divisor's sign: `%` would misplace times before 1970. */
export function floorMod(value: number, divisor: number): number {
  // Several times quicker than `%`, which is a library call beyond 32 bits. The quotient may round up by one.
  const remainder = value - Math.floor(value / divisor) * divisor;
  return remainder < 0 ? remainder + divisor : remainder + 0;
}

/** A time as JSON gives it: null when it is unknown or never comes. */
export function orNull(time: number): number | null {
  return time === START_OF_TIME || time === NEVER ? null : time;
}

/** A time for people to read, in UTC. The date is left out if it is that of `now`, and so are 0 milliseconds. */
export function describeTime(time: number, now: number): string {
  if (Math.abs(time) > MAX_TIMESTAMP) return time > 0 ? "the end of time" : "the start of time";
  const [date, clock = ""] = new Date(time).toISOString().split("T");
  const isToday = new Date(now).toISOString().startsWith(`${date}T`);
  return `${isToday ? "" : `${date} `}${clock.replace(/(\.000)?Z$/, "")} UTC`;
}
