import { requireKnownOptions, requireOneOf, show } from "../support/errors.ts";
import { MAX_TIMESTAMP } from "./clock.ts";

const MS_PER_UNIT = { s: 1000, ms: 1, us: 1e-3, ns: 1e-6 } as const;
const ISO = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/;

export interface TimestampOptions {
  /** What a number counts. The default is milliseconds. */
  unit?: keyof typeof MS_PER_UNIT;
}

/** Makes the function that turns a field's value into epoch milliseconds, or throws with the cause. */
export function timestampParser(label: string, options: TimestampOptions = {}): (value: unknown) => number {
  requireKnownOptions(options, "eventTime", ["unit"]);
  const scale = MS_PER_UNIT[requireOneOf(options.unit ?? "ms", "unit", ["s", "ms", "us", "ns"])];
  return (value) => {
    if (value === undefined || value === null) throw new Error(`${label} is missing; every event needs a time`);
    let ms = Number.NaN;
    if (typeof value === "number") ms = Math.floor(value * scale);
    else if (typeof value === "string" && ISO.test(value)) ms = Date.parse(value);
    if (Math.abs(ms) <= MAX_TIMESTAMP) return ms + 0;
    throw new Error(`${label} is ${show(value)}, which is not a time; send epoch milliseconds or ISO 8601`);
  };
}
