import { clock, DAY_MS, day, END_OF_TIME, month } from "./format.ts";
import { type Scene, timeOf } from "./scene.ts";

export interface Range {
  from: number;
  spanMs: number;
}

const SECONDS = [1, 2, 5, 10, 15, 30];
const STEPS_MS = [
  ...[1, 10, 100].flatMap((unit) => [unit, 2 * unit, 5 * unit]),
  ...[1000, 60_000].flatMap((unit) => SECONDS.map((count) => count * unit)),
  ...[1, 2, 6, 12].map((hours) => hours * 3_600_000),
  ...[1, 2, 7, 14].map((days) => days * DAY_MS),
];
const MONTH_STEPS = [1, 2, 3, 6, 12];
const MONTH_MS = 30 * DAY_MS;
const SHORTEST_MONTH_MS = 28 * DAY_MS;
const PIXELS_PER_WINDOW = 110;
const PIXELS_PER_TICK = 80;
const HALF_LABEL_PIXELS = 30;
/** The newest event stands this far along, which leaves room for its window. */
const NEWEST_AT = 0.86;

/** The usual distance between two windows' ends. */
export function strideOf({ layout, results, events, open }: Scene): number {
  const lengths = [...results, ...open, ...events.flatMap(({ windows }) => windows)].map(
    ({ start, end }) => (end ?? 0) - (start ?? 0),
  );
  const median = lengths.sort((a, b) => a - b)[lengths.length >> 1];
  if (!median) return layout.slideMs ?? 5000;
  // Rounded, so that the scale does not change with every session, or with the length of a month.
  return layout.slideMs ?? 2 ** (layout.merging ? Math.floor(Math.log2(median / 2)) : Math.round(Math.log2(median)));
}

/** The stretch of event time to show: the newest events, and the watermark too if it is within reach. */
export function rangeOf(scene: Scene, width: number, zoom: number): Range | undefined {
  const clocks = (scene.lanes.length > 0 ? scene.lanes : [null]).map((key) => scene.clockOf(key));
  const running = clocks.filter((time): time is number => time !== null && time !== END_OF_TIME);
  const lastResult = scene.results.at(-1);
  const sources = (scene.status?.sources ?? []).flatMap(({ watermark }) => watermark ?? []);
  const leading = [scene.newest, ...running, ...sources].filter(
    (time): time is number => time !== undefined && time !== END_OF_TIME,
  );
  const newest = leading.length > 0 ? Math.max(...leading) : lastResult && timeOf(lastResult);
  if (newest === undefined) return undefined;
  const usual = strideOf(scene) * Math.max(5, Math.round(width / PIXELS_PER_WINDOW));
  const behind = newest - Math.min(newest, ...running);
  const spanMs = usual * ([1, 2, 4, 8].find((times) => behind < usual * times * 0.7) ?? 1) * zoom;
  return { from: newest - spanMs * NEWEST_AT, spanMs };
}

/** Round times, with a margin on both sides for the picture to glide over. */
export function ticksOf({ from, spanMs }: Range, width: number): { time: number; label: string }[] {
  const wanted = (spanMs * PIXELS_PER_TICK) / width;
  const step = STEPS_MS.find((step) => step >= wanted);
  const months = MONTH_STEPS.find((count) => count * MONTH_MS >= wanted) ?? 12 * Math.ceil(wanted / (12 * MONTH_MS));
  const firstMonth = Math.floor((12 * new Date(from).getUTCFullYear() + new Date(from).getUTCMonth()) / months);
  const timeAt = (index: number) =>
    step ? (Math.floor(from / step) + index) * step : Date.UTC(2000, (firstMonth + index) * months - 12 * 2000);
  return Array.from({ length: Math.ceil(spanMs / (step ?? months * MONTH_MS)) + 3 }, (_, index) => {
    const time = timeAt(index - 1);
    const left = ((time - from) / spanMs) * width;
    return { time, label: Math.min(left, width - left) < HALF_LABEL_PIXELS ? "" : labelOf(time, step ?? MONTH_MS) };
  });
}

/** The label of a tick on an axis whose ticks are `stepMs` apart. */
export function labelOf(time: number, stepMs: number): string {
  if (stepMs >= SHORTEST_MONTH_MS) return month(time);
  if (stepMs >= DAY_MS || time % DAY_MS === 0) return day(time);
  return stepMs >= 3_600_000 ? clock(time).slice(0, 5) : clock(time, stepMs < 1000);
}
