import type { Result } from "../../pipeline/items.ts";
import type { Key, Scene } from "./scene.ts";

export interface LaneWindow {
  start: number;
  end: number;
  /** Where its box begins. Of windows that overlap, each is drawn from where the one before it ends. */
  drawnFrom: number;
  state: "open" | "fired" | "updated" | "closed";
  /** Lateness has run out, so nothing can change it. */
  expired: boolean;
  result?: Result;
  /** What an open window would give now, if the shard has said. */
  soFar?: unknown;
}

type Known = Pick<LaneWindow, "start" | "end" | "result" | "soFar">;

/** A key's windows by end: those that gave a result, are open, or that sampled events fell into. */
export function windowsOf(scene: Scene, key: Key): LaneWindow[] {
  const { merging, slideMs } = scene.layout;
  const known = new Map<string, Known>();
  for (const event of scene.events) {
    if (event.key === key) for (const { start, end } of event.windows) known.set(`${start} ${end}`, { start, end });
  }
  for (const { key: own, start, end, value: soFar } of scene.open) {
    if (own === key && start !== null && end !== null) known.set(`${start} ${end}`, { start, end, soFar });
  }
  for (const result of scene.results) {
    const { start, end, index } = result;
    if (result.key === key && start !== null && end !== null && !index)
      known.set(`${start} ${end}`, { start, end, result });
  }
  const windows = merging ? merged([...known.values()]) : [...known.values()];
  const clock = scene.clockOf(key) ?? Number.NEGATIVE_INFINITY;
  return windows
    .sort((a, b) => a.end - b.end)
    .map((window, place) => {
      const overlapEnd = slideMs ? window.end - slideMs : (windows[place - 1]?.end ?? window.start);
      return {
        ...window,
        drawnFrom: Math.max(window.start, overlapEnd),
        state: stateOf(window, clock),
        expired: window.end - 1 + scene.pipeline.allowedLatenessMs <= clock,
      };
    });
}

function stateOf({ end, result }: Known, clock: number): LaneWindow["state"] {
  if (result?.timing === "late") return "updated";
  if (result?.timing === "onTime") return "fired";
  if (end - 1 > clock) return "open";
  return result ? "fired" : "closed";
}

/** Sessions that touch become one, but never two that each gave a result: the server would have said so. */
function merged(windows: Known[]): Known[] {
  const emitted = windows.filter(({ result }) => result);
  const accountedFor = ({ start }: Known) => emitted.some((session) => session.start <= start && start < session.end);
  const sessions: Known[] = [];
  for (const window of windows.filter((window) => !accountedFor(window)).sort((a, b) => a.start - b.start)) {
    const last = sessions.at(-1);
    if (last && window.start <= last.end)
      Object.assign(last, { end: Math.max(last.end, window.end), soFar: last.soFar ?? window.soFar });
    else sessions.push({ ...window });
  }
  return [...emitted, ...sessions];
}
