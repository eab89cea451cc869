import { printable } from "../../support/printable.ts";
import { withShortDurations } from "../../time/duration.ts";
import type { Description } from "./shapes.ts";
import { wallTime } from "./zone.ts";

export const END_OF_TIME = Number.MAX_SAFE_INTEGER;
export const DAY_MS = 86_400_000;

const UNITS = [
  [DAY_MS, "d"],
  [3_600_000, "h"],
  [60_000, "min"],
  [1000, "s"],
] as const;

export function duration(ms: number): string {
  const [size, unit] = UNITS.find(([size]) => Math.abs(ms) >= size) ?? [1, "ms"];
  return `${Number((ms / size).toFixed(Math.abs(ms / size) < 100 ? 1 : 0))} ${unit}`;
}

/** In UTC, like the windows' own alignment and the server's sentences. */
export function instant(time: number): string {
  if (time === END_OF_TIME) return "the end of time";
  return new Date(time).toJSON()?.replace("T", " ").replace("Z", "") ?? String(time);
}

export function day(time: number): string {
  return instant(time).split(" ")[0]!;
}

export function clock(time: number, exact = false): string {
  return /\d\d:.*/.exec(instant(time))?.[0].slice(0, exact ? 12 : 8) ?? instant(time);
}

/** The time of day, with the date unless it is today's. */
export function moment(time: number): string {
  return day(time) === day(Date.now()) || time === END_OF_TIME ? clock(time) : instant(time).replace(/\.\d+$/, "");
}

export function month(time: number): string {
  return day(time).slice(0, -3);
}

export function isMonthStart(time: number): boolean {
  return time % DAY_MS === 0 && new Date(time).getUTCDate() === 1;
}

/** Windows of whole days or months are named by those, in their own zone, with the last one included. */
export function span(start: number, end: number, zone: string): string {
  const [from, to] = [wallTime(start, zone), wallTime(end, zone)];
  const unit = [from, to].every(isMonthStart) ? month : from % DAY_MS === 0 && to % DAY_MS === 0 ? day : undefined;
  if (unit) return [...new Set([unit(from), unit(to - 1)])].join(" – ");
  if (end - start < 1000) return `${clock(start, true)} – ${clock(end, true)}`;
  return `${moment(start)} – ${day(start) === day(end) ? clock(end) : moment(end)}`;
}

export function whole(count: number): string {
  return count.toLocaleString("en");
}

export function plural(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Users' text, cut to length, with control codes and direction overrides spelt out. */
export function shown(text: string, maxChars = 300): string {
  return printable(text.length > maxChars ? `${text.slice(0, maxChars)}…` : text);
}

/** What a pipeline does with its events, as its definition would write it. */
export function kindOf({ shared, operation, windows }: Description): string {
  return shared ? "shared input" : shown(withShortDurations(operation ?? windows), 100);
}

export function keyName(key: string | null | undefined): string {
  return key === null || key === undefined ? "all events" : shown(key, 80) || '""';
}

export function json(value: unknown): string {
  return shown(JSON.stringify(value) ?? "");
}

export function number(value: number): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(7)));
}
