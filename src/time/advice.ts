import { type DelaySketch, delayHistogram } from "./delays.ts";
import { describeMs } from "./duration.ts";

/** What the events so far say about the bound on disorder. */
export interface Advice {
  sentence: string;
  events: number;
  /** For each share of the events, a bound that catches it: at most 1% above the least that would. */
  bounds: { share: number; boundMs: number }[];
  /** The strategy's own bound, and the share that it catches at least. Null if it has none. */
  current: { share: number; boundMs: number } | null;
}

/** In thousandths, so that ranks are exact. */
const SHARES = [500, 900, 990, 999, 1000];

export function adviceFrom(sketches: readonly DelaySketch[], boundMs: number | undefined): Advice | null {
  let events = 0;
  const totals = delayHistogram(sketches).map(([delayMs, count]) => {
    events += count;
    return { delayMs, within: events };
  });
  if (events === 0) return null;
  const boundFor = (thousandths: number) => totals.find(({ within }) => within * 1000 >= events * thousandths)!.delayMs;
  const current =
    boundMs === undefined
      ? null
      : { share: (totals.findLast(({ delayMs }) => delayMs <= boundMs)?.within ?? 0) / events, boundMs };
  const [most, all] = [999, 1000].map(boundFor).map((ms) => (ms === 0 ? "in order" : `within ${describeMs(ms)}`));
  let sentence = most === all ? `All events arrive ${all}` : `99.9% of events arrive ${most}, and all ${all}`;
  if (current) sentence += `; the bound of ${describeMs(current.boundMs)} catches ${describeShare(current.share)}`;
  return {
    sentence: `${sentence}.`,
    events,
    bounds: SHARES.map((thousandths) => ({ share: thousandths / 1000, boundMs: boundFor(thousandths) })),
    current,
  };
}

/** Rounded down, so that "100%" means all. */
export function describeShare(share: number): string {
  return `${Math.floor(share * 1000 + 1e-9) / 10}%`;
}
