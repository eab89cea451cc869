// The keys of the query store. They are stored, and their order as text is the order of answers.
import { END_OF_TIME } from "../../../src/time/clock.ts";
import type { Resolve } from "../sorted/entries.ts";

/** Each result is under its place in two indexes. The third holds the place of each key's newest window. */
export const BY_TIME = "t";
export const BY_KEY = "k";
export const NEWEST = "n";

/** A window, or one of its values, in three codes. No code of one kind is the start of another. */
export interface Place {
  time: string;
  key: string;
  /** What tells apart the windows of one key and time, and then the values of one window. */
  rest: string;
}

const TIME_CHARS = 12;
const LOW_DIGITS = 5;
const LOW_TIMES = 36 ** LOW_DIGITS;
/** Below every character of an escaped key, so that a key sorts before those that it begins. */
const KEY_END = "\x1f";

export function timeCode(time: number): string {
  const number = Math.floor(time < 0 ? time + END_OF_TIME : time);
  // In halves, since V8 writes a number past 31 bits many times more slowly.
  const low = number % LOW_TIMES;
  const high = ((number - low) / LOW_TIMES).toString(36).padStart(TIME_CHARS - 1 - LOW_DIGITS, "0");
  return (time < 0 ? "0" : "1") + high + low.toString(36).padStart(LOW_DIGITS, "0");
}

/** A space escapes itself and the control codes, which keeps their order. */
export function keyCode(key: string | null): string {
  return (key ?? "").replace(/[^!-\uffff]/g, (low) => ` ${String.fromCharCode(64 + low.charCodeAt(0))}`) + KEY_END;
}

/** For a whole number from 0. Its first character gives its length. */
export function numberCode(number: number): string {
  const digits = number.toString(36);
  return digits.length.toString(36) + digits;
}

export function timeIndexKey({ time, key, rest }: Place): string {
  return BY_TIME + time + key + rest;
}

export function keyIndexKey({ time, key, rest }: Place): string {
  return BY_KEY + key + time + rest;
}

/** The place in a key of either index. */
export function placeIn(indexKey: string): Place {
  const keyEnd = indexKey.indexOf(KEY_END) + 1;
  if (indexKey[0] === BY_KEY) return placeOfKey(indexKey.slice(1, keyEnd), indexKey.slice(keyEnd));
  const keyStart = 1 + TIME_CHARS;
  return { time: indexKey.slice(1, keyStart), key: indexKey.slice(keyStart, keyEnd), rest: indexKey.slice(keyEnd) };
}

/** The window that the place of a value belongs to. */
export function windowOf({ time, key, rest }: Place): Place {
  return { time, key, rest: rest.slice(0, 1 + Number.parseInt(rest[0]!, 36)) };
}

/** The value of an entry in `NEWEST`. */
export function pointerTo(time: string, rest: string, end: number): string {
  return timeCode(end) + time + rest;
}

export function pointedAt(indexKey: string, pointer: string): Place {
  return placeOfKey(indexKey.slice(1), pointer.slice(TIME_CHARS));
}

/** The newer entry stands, but a late result does not make its window the newest. Ends decide, as merging moves starts. */
export const resolve: Resolve = (older, newer) =>
  newer.key[0] === NEWEST && newer.value.slice(0, TIME_CHARS) < older.value.slice(0, TIME_CHARS) ? older : newer;

/** Whether a key of any index is about the key with this code. */
export function isAbout(indexKey: string, key: string): boolean {
  return indexKey.startsWith(key, indexKey[0] === BY_TIME ? 1 + TIME_CHARS : 1);
}

function placeOfKey(key: string, timeAndRest: string): Place {
  return { time: timeAndRest.slice(0, TIME_CHARS), key, rest: timeAndRest.slice(TIME_CHARS) };
}
