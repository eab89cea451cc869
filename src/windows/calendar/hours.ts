import { floorMod } from "../../time/clock.ts";
import type { Zone } from "../../time/zones.ts";
import type { Window } from "../window.ts";

export const HOUR_MS = 3_600_000;

/** An hour begins whenever the clocks show a full hour, or jump forward over one. */
export function hourAround(zone: Zone, instant: number): Window {
  const hourAt = (time: number) => zone.toLocal(time) - floorMod(zone.toLocal(time), HOUR_MS);
  const begins = (time: number) => hourAt(time) === zone.toLocal(time) || hourAt(time) > hourAt(time - 1);
  const startFrom = (time: number): number => {
    const start = hourAt(time) - zone.offsetAt(time);
    if (zone.offsetAt(start) === zone.offsetAt(time)) return start;
    const change = changeBetween(zone, start, time);
    return begins(change) ? change : startFrom(change - 1);
  };
  const endFrom = (time: number): number => {
    const end = hourAt(time) + HOUR_MS - zone.offsetAt(time);
    if (zone.offsetAt(end) === zone.offsetAt(time)) return end;
    const change = changeBetween(zone, time, end);
    return begins(change) ? change : endFrom(change);
  };
  return { start: startFrom(instant), end: endFrom(instant) };
}

/** The first instant after `from` that has the offset of `to`. */
export function changeBetween(zone: Zone, from: number, to: number): number {
  if (to - from <= 1) return to;
  const middle = from + Math.floor((to - from) / 2);
  const changed = zone.offsetAt(middle) === zone.offsetAt(to);
  return changed ? changeBetween(zone, from, middle) : changeBetween(zone, middle, to);
}
