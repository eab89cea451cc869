import uPlot from "uplot";
import type { Result } from "../../pipeline/items.ts";
import { byId, element, setChildren } from "./dom.ts";
import { DAY_MS, isMonthStart, keyName, moment, number } from "./format.ts";
import { measureName, measuresOf } from "./measures.ts";
import { type Key, timeOf } from "./scene.ts";
import { labelOf } from "./time-axis.ts";
import { wallTime } from "./zone.ts";

const HEIGHT = 200;
/** A day, even when the clocks go forward. */
const LONG_WINDOW_MS = 23 * 3_600_000;

type Point = Pick<Result, "key" | "start" | "end" | "value" | "timestamp">;

/** One number of some results over event time, with a line for each key. */
export class Chart {
  readonly #holder: HTMLElement;
  #plot: uPlot | undefined;
  #drawnFor = "";

  constructor(holder: HTMLElement) {
    this.#holder = holder;
  }

  draw(given: Point[], lanes: Key[], measure: string | undefined, zone: string): void {
    const holder = this.#holder;
    // A day or a month goes by its own name, which is that of its start.
    const isByStart = given.every(({ start, end }) => (end ?? 0) - (start ?? 0) >= LONG_WINDOW_MS);
    const inZone = (point: Point) => ({
      ...point,
      start: wallTime(point.start!, zone),
      end: wallTime(point.end!, zone),
    });
    const results = isByStart ? given.map(inZone) : given;
    const lines = lanes.map((key) => pointsOf(results, key, measure, isByStart));
    const times = [...new Set(lines.flatMap((points) => [...points.keys()]))].sort((a, b) => a - b);
    holder.hidden = times.length === 0;
    if (holder.hidden) return;
    const data: uPlot.AlignedData = [times, ...lines.map((points) => times.map((time) => points.get(time)))];
    const colour = (name: string) => getComputedStyle(holder).getPropertyValue(`--${name}`);
    const isMonthly = isByStart && times.every(isMonthStart) && results.every(({ end }) => isMonthStart(end!));
    const leastStepMs = isMonthly ? 30 * DAY_MS : isByStart ? DAY_MS : 0;
    const drawnFor = JSON.stringify([lanes, leastStepMs, holder.clientWidth, colour("muted")]);
    if (drawnFor === this.#drawnFor) {
      this.#plot?.setData(data);
      return;
    }
    this.#drawnFor = drawnFor;
    this.#plot?.destroy();
    this.#plot = new uPlot(optionsFor(lanes, leastStepMs, holder.clientWidth, colour), data, holder);
  }
}

/** Fills the list of numbers that can be charted, and returns the one that is chosen. */
export function offerMeasures(results: Point[]): string | undefined {
  const select = byId<HTMLSelectElement>("measure");
  const chosen = select.value;
  const names = [...new Set(results.slice(-50).flatMap(({ value }) => [...measuresOf(value).keys()]))].slice(0, 50);
  setChildren(
    select,
    names.map((name) => Object.assign(element("option", "", measureName(name)), { value: name })),
  );
  if (names.includes(chosen) && select.value !== chosen) select.value = chosen;
  byId("measure-label").hidden = names.length < 2;
  return names.length > 0 ? select.value : undefined;
}

function pointsOf(results: Point[], key: Key, measure: string | undefined, isByStart: boolean): Map<number, number> {
  const points = new Map<number, number>();
  for (const result of results) {
    const time = isByStart ? result.start! : timeOf(result);
    const value = result.key === key ? measuresOf(result.value).get(measure ?? "") : undefined;
    if (time !== undefined && value !== undefined) points.set(time, value);
  }
  return points;
}

function optionsFor(lanes: Key[], leastStepMs: number, width: number, colour: (name: string) => string): uPlot.Options {
  const font = `11px ${getComputedStyle(document.body).fontFamily}`;
  const axis = { font, stroke: colour("muted"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
  const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
  const timeLabels: uPlot.Axis.Values = (_plot, times, _axis, _space, step) => times.map((time) => labelOf(time, step));
  // Ticks closer than the windows would name times that have no point.
  const space: uPlot.Axis.Space = (_plot, _axis, min, max, pixels) =>
    Math.max(90, (0.9 * pixels * leastStepMs) / (max - min));
  const marginMs = leastStepMs || 5000;
  return {
    width,
    height: HEIGHT,
    ms: 1,
    // Room for half of the last date.
    padding: [12, 34, 0, 0],
    tzDate: (time) => uPlot.tzDate(new Date(time), "UTC"),
    cursor: { drag: { x: false, y: false }, y: false },
    // uPlot would put a lone point at the edge.
    scales: {
      x: {
        range: ({ data: [times] }, min, max) =>
          times.length === 1 ? [times[0]! - marginMs, times[0]! + marginMs] : [min, max],
      },
    },
    axes: [
      { ...axis, space, size: 28, values: timeLabels },
      { ...axis, size: 46, values: (_plot, values) => values.map((value) => compact.format(value)) },
    ],
    series: [
      { label: "Time", value: (_plot, time) => (time === null ? "" : moment(time)) },
      ...lanes.map((key, place): uPlot.Series => {
        const stroke = colour(`series-${place}`);
        return {
          label: keyName(key),
          stroke,
          width: 2,
          spanGaps: true,
          points: { size: 6, fill: stroke },
          value: (_plot, value) => (typeof value === "number" ? number(value) : ""),
        };
      }),
    ],
  };
}
