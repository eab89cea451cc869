import { byId, drawShapes, type Shape, setText } from "./dom.ts";
import {
  clock,
  DAY_MS,
  day,
  duration,
  END_OF_TIME,
  instant,
  json,
  keyName,
  number,
  plural,
  shown,
  span,
} from "./format.ts";
import { windowsOf } from "./lane-windows.ts";
import { measuresOf } from "./measures.ts";
import type { Key, Scene } from "./scene.ts";
import { type Range, rangeOf, ticksOf } from "./time-axis.ts";

const HEAD_HEIGHT = 28;
const SOURCE_HEIGHT = 20;
const SECTION_GAP = 8;
const LANE_HEIGHT = 38;
const AXIS_HEIGHT = 24;
const MAX_SOURCES = 5;
/** Browsers lose precision far from the origin. */
const MAX_OFFSET = 20_000;

/** Turns times into pixels. The `world` layer glides as time moves on, and `markers` stays put. */
interface Scale {
  inWorld(time: number): number;
  onScreen(time: number): number;
  /** Whether any of a stretch of time is on or near the screen. */
  shows(start: number, end?: number): boolean;
}

/** The picture of event time: sources above, keys below, and the watermark through them all. */
export class Timeline {
  zoom = 1;
  #origin = 0;
  #pixelsPerMs = 0;

  /** `measure` is the number that a window shows of its result. */
  draw(scene: Scene, measure: string | undefined): void {
    const frame = byId("timeline");
    frame.hidden = false;
    const width = byId("track").clientWidth;
    const range = rangeOf(scene, width, this.zoom);
    frame.hidden = !range;
    byId("timeline-empty").hidden = range !== undefined && scene.lanes.length > 0;
    setText(byId("timeline-note"), noteOf(scene));
    if (!range || width === 0) return;

    const scale = this.#scaleFor(range, width);
    const sources = scene.status?.sources.slice(0, MAX_SOURCES).sort((a, b) => a.id.localeCompare(b.id)) ?? [];
    const sourceTop = (place: number) => HEAD_HEIGHT + place * SOURCE_HEIGHT;
    const laneTop = (place: number) => sourceTop(sources.length) + SECTION_GAP + place * LANE_HEIGHT;
    const labels: Shape[] = [];
    const markers = watermarkShapes(scene, scale, range.spanMs > 2 * DAY_MS);
    const world: Shape[] = ticksOf(range, width).map(({ time, label }) => {
      return { id: `tick ${time}`, className: "tick", left: scale.inWorld(time), top: HEAD_HEIGHT, text: label };
    });
    sources.forEach(({ id, state, watermark }, place) => {
      const standing = id === scene.status?.heldBy ? "holder" : state;
      const at = { id: `source ${id}`, left: 0, top: sourceTop(place) };
      const title = `Source ${shown(id)} (${state}): ${watermark === null ? "no watermark yet" : instant(watermark)}`;
      const note = watermark === null ? "no watermark yet" : sourceNote(standing, sources.length);
      labels.push({ ...at, className: "label source-name", text: shown(id), title });
      const reach = watermark === null ? 0 : scale.onScreen(watermark);
      markers.push({ ...at, className: `source ${standing}`, width: reach, text: note, title });
    });
    scene.lanes.forEach((key, place) => {
      const at = { id: `lane ${JSON.stringify(key)}`, left: 0, top: laneTop(place) };
      labels.push({ ...at, className: `label lane-name series-${place}`, text: keyName(key), title: keyName(key) });
      world.push(...windowShapes(scene, key, at.top, scale, measure), ...eventShapes(scene, key, at.top, scale));
      const own = scene.keyWatermarks.get(key) ?? null;
      if (own === null) return;
      markers.push({
        ...at,
        className: "key-watermark",
        width: scale.onScreen(own),
        title: `Watermark ${instant(own)}`,
      });
    });
    frame.style.height = `${laneTop(scene.lanes.length) + AXIS_HEIGHT}px`;
    frame.ariaLabel = `Timeline of ${plural(scene.lanes.length, "key")} and ${plural(sources.length, "source")}. The tables below list the results and late events.`;
    drawShapes(byId("lanes"), labels);
    drawShapes(byId("world"), world);
    drawShapes(byId("markers"), markers);
  }

  #scaleFor({ from, spanMs }: Range, width: number): Scale {
    const pixelsPerMs = width / spanMs;
    const jumps = pixelsPerMs !== this.#pixelsPerMs || Math.abs(from - this.#origin) * pixelsPerMs > MAX_OFFSET;
    if (jumps) [this.#origin, this.#pixelsPerMs] = [from, pixelsPerMs];
    const pixels = (time: number) => (time - this.#origin) * pixelsPerMs;
    const clamp = (value: number, low: number, high: number) => Math.min(high, Math.max(low, value));
    byId("timeline").classList.toggle("gliding", !jumps);
    byId("world").style.transform = `translateX(${-pixels(from)}px)`;
    return {
      inWorld: (time) => pixels(clamp(time, from - spanMs, from + 2 * spanMs)),
      onScreen: (time) => clamp((time - from) * pixelsPerMs, 0, width - 1),
      shows: (start, end = start) => end > from - spanMs / 5 && start < from + spanMs,
    };
  }
}

function sourceNote(standing: string, sources: number): string {
  if (standing === "holder") return sources > 1 ? "slowest" : "";
  return standing === "active" ? "" : standing;
}

function watermarkShapes(scene: Scene, scale: Scale, spansDays: boolean): Shape[] {
  const { time, watermarkScope, allowedLatenessMs } = scene.pipeline;
  const at = watermarkScope === "key" ? null : scene.clockOf(null);
  if (at === null) return [];
  const width = scale.onScreen(at);
  const text = `${time === "processing" ? "Wall clock" : "Watermark"} ${spansDays && at !== END_OF_TIME ? day(at) : clock(at)}`;
  const className = width < 160 ? "watermark leftmost" : "watermark";
  const shapes: Shape[] = [
    { id: "watermark", className, left: 0, top: 0, width, text: width > 0 ? text : `← ${text}` },
  ];
  if (allowedLatenessMs === 0 || at === END_OF_TIME) return shapes;
  const horizon = scale.onScreen(at - allowedLatenessMs);
  const label = width - horizon > 150 && horizon > 130 ? "Lateness runs out" : "";
  return [...shapes, { id: "horizon", className: "horizon", left: 0, top: 0, width: horizon, text: label }];
}

function windowShapes(scene: Scene, key: Key, top: number, scale: Scale, measure: string | undefined): Shape[] {
  const visible = windowsOf(scene, key).filter(({ drawnFrom, end }) => scale.shows(drawnFrom, end));
  return visible.map(({ start, end, drawnFrom, state, expired, result, soFar }) => {
    const left = scale.inWorld(drawnFrom);
    const standing = result ? result.value : soFar;
    const measured = measuresOf(standing).get(measure ?? "");
    const value = standing === undefined ? "" : `\n${json(standing)}`;
    const overhanging = scale.shows(end) ? "" : " overhanging";
    return {
      id: JSON.stringify(["window", key, start, scene.layout.merging || end]),
      // With no lateness every window expires as it fires, and greying them all would say nothing.
      className: `window ${state}${expired && scene.pipeline.allowedLatenessMs > 0 ? " expired" : ""}${overhanging}`,
      left,
      top,
      width: Math.max(2, scale.inWorld(end) - left - 2),
      text: measured === undefined ? value.trim() : number(measured),
      title: `${keyName(key)}, ${span(start, end, scene.zone)}: ${state}${expired ? ", expired" : ""}${value}`,
    };
  });
}

function eventShapes(scene: Scene, key: Key, top: number, scale: Scale): Shape[] {
  const inView = (item: { key?: Key; timestamp?: number }) =>
    (item.key ?? null) === key && item.timestamp !== undefined && scale.shows(item.timestamp);
  const mark = (id: string, className: string, time: number, about: string): Shape => {
    return { id: `${className} ${id}`, className, left: scale.inWorld(time), top, title: `${instant(time)}, ${about}` };
  };
  const late = scene.late.filter(inView);
  const lateTimes = new Set(late.map(({ timestamp }) => timestamp));
  const counted = scene.events.filter(inView).flatMap(({ id, timestamp, watermark, source }) => {
    if (watermark === null || timestamp > watermark) return mark(id, "event", timestamp, `from ${shown(source)}`);
    const about = `from ${shown(source)}, ${duration(watermark - timestamp)} behind the watermark`;
    return lateTimes.has(timestamp) ? [] : mark(id, "event behind", timestamp, about);
  });
  const tooLate = late.flatMap(({ id, timestamp, watermark, event }) => {
    const cross = mark(
      id,
      "event late",
      timestamp,
      `too late: the watermark was at ${clock(watermark)}\n${json(event)}`,
    );
    return [cross, { ...cross, id: `delay ${id}`, className: "delay", width: scale.inWorld(watermark) - cross.left }];
  });
  const windowless = scene.results.filter((result) => result.end === null && inView(result));
  const flags = windowless.map(({ id, timestamp, value }) => ({
    ...mark(id, "flag", timestamp!, json(value)),
    text: json(value),
  }));
  return [...counted, ...tooLate, ...flags];
}

function noteOf({ layout: { sizeMs, slideMs }, keys, lanes, status }: Scene): string {
  const notes = [
    sizeMs &&
      slideMs &&
      sizeMs > slideMs &&
      `Each ${duration(sizeMs)} window is drawn as its last ${duration(slideMs)}`,
    keys.length > lanes.length && `${lanes.length} of ${keys.length} recent keys`,
    status && status.sourceCount > MAX_SOURCES && `${MAX_SOURCES} of ${plural(status.sourceCount, "source")}`,
    "Sampled events, UTC",
  ];
  return notes.filter(Boolean).join(" · ");
}
