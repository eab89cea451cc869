const YEAR_MS = 365 * 86_400_000;
/** How far from the wall clock a time may lie and still look like a real one. */
const PLAUSIBLE_MS = 30 * YEAR_MS;

/** For a time far in the future: the unit that would make sense of it, if one does. */
export function futureHint(timestamp: number, now: number): string | undefined {
  const factor = [1e3, 1e6, 1e9].find((divisor) => Math.abs(timestamp / divisor - now) < PLAUSIBLE_MS);
  if (factor === undefined) return undefined;
  return (
    `it would be plausible if it were ${factor.toLocaleString("en")} times smaller, as when milliseconds are read as ` +
    'seconds or microseconds as milliseconds; set the unit in eventTime(field, { unit: "ms" }), or "us" or "ns"'
  );
}

/** For a time in January 1970 that would be about now if it were seconds. */
export function pastHint(timestamp: number, now: number): string | undefined {
  if (Math.abs(timestamp * 1000 - now) >= PLAUSIBLE_MS) return undefined;
  return `the time ${timestamp} falls in 1970, and looks like seconds read as milliseconds; set eventTime(field, { unit: "s" })`;
}
