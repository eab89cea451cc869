import uPlot from "uplot";
import { byId, element, setChildren } from "./dom.ts";
import { clock, DAY_MS, day, keyName, moment, number, shown } from "./format.ts";
import { measuresOf } from "./measures.ts";
import { type Scene, timeOf } from "./scene.ts";

const HEIGHT = 200;

/** One number of the results over event time, with a line for each key. */
export class Chart {
  #plot: uPlot | undefined;
  #drawnFor = "";

  /** Returns the measure that it drew, if the results have any. */
  draw(scene: Scene): string | undefined {
    const measure = offerMeasures(scene);
    const holder = byId("chart");
    const lines = scene.lanes.map((key) => pointsOf(scene, key, measure));
    const times = [...new Set(lines.flatMap((points) => [...points.keys()]))].sort((a, b) => a - b);
    holder.hidden = times.length === 0;
    if (holder.hidden) return measure;
    const data: uPlot.AlignedData = [times, ...lines.map((points) => times.map((time) => points.get(time)))];
    const colour = (name: string) => getComputedStyle(holder).getPropertyValue(`--${name}`);
    const drawnFor = JSON.stringify([scene.lanes, holder.clientWidth, colour("muted")]);
    if (drawnFor === this.#drawnFor) {
      this.#plot?.setData(data);
      return measure;
    }
    this.#drawnFor = drawnFor;
    this.#plot?.destroy();
    this.#plot = new uPlot(optionsFor(scene, holder.clientWidth, colour), data, holder);
    return measure;
  }
}

function offerMeasures({ results }: Scene): string | undefined {
  const select = byId<HTMLSelectElement>("measure");
  const chosen = select.value;
  const names = [...new Set(results.slice(-50).flatMap(({ value }) => [...measuresOf(value).keys()]))].slice(0, 50);
  setChildren(
    select,
    names.map((name) => Object.assign(element("option", "", shown(name, 40)), { value: name })),
  );
  if (names.includes(chosen) && select.value !== chosen) select.value = chosen;
  byId("measure-label").hidden = names.length < 2;
  return names.length > 0 ? select.value : undefined;
}

function pointsOf({ results }: Scene, key: string | null, measure: string | undefined): Map<number, number> {
  const points = new Map<number, number>();
  for (const result of results) {
    const time = timeOf(result);
    const value = result.key === key ? measuresOf(result.value).get(measure ?? "") : undefined;
    if (time !== undefined && value !== undefined) points.set(time, value);
  }
  return points;
}

function optionsFor({ lanes }: Scene, width: number, colour: (name: string) => string): uPlot.Options {
  const font = `11px ${getComputedStyle(document.body).fontFamily}`;
  const axis = { font, stroke: colour("muted"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
  const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
  const timeLabels: uPlot.Axis.Values = (_plot, times, _axis, _space, step) =>
    times.map((time) => (step >= DAY_MS ? day(time) : clock(time, step < 1000)));
  return {
    width,
    height: HEIGHT,
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), "UTC"),
    cursor: { drag: { x: false, y: false }, y: false },
    // uPlot would put a lone point at the edge.
    scales: {
      x: {
        range: ({ data: [times] }, min, max) =>
          times.length === 1 ? [times[0]! - 5000, times[0]! + 5000] : [min, max],
      },
    },
    axes: [
      { ...axis, space: 90, size: 28, values: timeLabels },
      { ...axis, size: 46, values: (_plot, values) => values.map((value) => compact.format(value)) },
    ],
    series: [
      { label: "End", value: (_plot, time) => (time === null ? "" : moment(time)) },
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
