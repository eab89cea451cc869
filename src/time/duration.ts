import { DefinitionError, show } from "../support/errors.ts";

const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 } as const;
/** About 3,000 years: a timestamp plus a size plus a lateness stays an exact integer. */
const MAX_MS = 1e14;

/** Milliseconds, or text such as `"500ms"`, `"10s"`, `"5m"`, `"1h"` or `"1d"`. */
export type Duration = number | `${number}${keyof typeof UNIT_MS}`;

export function toMs(duration: Duration, what: string): number {
  const ms = typeof duration === "string" ? parse(duration) : duration;
  if (Number.isInteger(ms) && Math.abs(ms) <= MAX_MS) return ms + 0;
  throw new DefinitionError(
    `${what} is ${show(duration)}; give whole milliseconds, or text such as "500ms", "10s", "5m", "1h" or "1d"`,
  );
}

export function positiveMs(duration: Duration, what: string): number {
  const ms = toMs(duration, what);
  if (ms <= 0) throw new DefinitionError(`${what} is ${show(duration)}, but must be more than zero`);
  return ms;
}

export function nonNegativeMs(duration: Duration, what: string): number {
  const ms = toMs(duration, what);
  if (ms < 0) throw new DefinitionError(`${what} is ${show(duration)}, but must be zero or more`);
  return ms;
}

/** A time limit, which `Infinity` turns off. */
export function limitMs(duration: Duration, what: string): number {
  return duration === Number.POSITIVE_INFINITY ? duration : nonNegativeMs(duration, what);
}

/** A span for people to read: `"850 ms"`, `"2.1 s"`, `"40 s"`, `"3 h"`. */
export function describeMs(ms: number): string {
  const units = [
    ["d", 2 * UNIT_MS.d, UNIT_MS.d],
    ["h", 2 * UNIT_MS.h, UNIT_MS.h],
    ["min", 2 * UNIT_MS.m, UNIT_MS.m],
    ["s", UNIT_MS.s, UNIT_MS.s],
  ] as const;
  const [name, , size] = units.find(([, from]) => Math.abs(ms) >= from) ?? ["ms", 0, 1];
  const amount = ms / size;
  return `${Number(amount.toFixed(Math.abs(amount) < 10 ? 1 : 0))} ${name}`;
}

/** Writes the milliseconds in a kind, such as `tumbling(3600000 ms)`, as a definition would: `tumbling(1h)`. */
export function withShortDurations(kind: string): string {
  return kind.replace(/(\d+)(?: ms\b|(?= to -?\d+ ms\b))/g, (_text, ms) => {
    if (ms === "0") return "0";
    const [unit, size] = Object.entries(UNIT_MS).findLast(([, each]) => ms % each === 0)!;
    return `${ms / size}${unit}`;
  });
}

function parse(text: string): number {
  const match = /^(-?\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(text);
  // Rounding absorbs binary fractions, as in 1.1 * 1000.
  return match ? Number((Number(match[1]) * UNIT_MS[match[2] as keyof typeof UNIT_MS]).toFixed(3)) : Number.NaN;
}
