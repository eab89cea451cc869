import type { Reading } from "./summary.ts";

/**
 * A few readings in order of time: each one's time, counted from `origin`, and then its value. This is several times
 * quicker to change and to store than a map. With a third member, `origin` and that are the last reading released.
 */
export type ReadingList = [origin: number, items: unknown[], releasedValue?: unknown];

export type TakeReading = (time: number, value: unknown) => void;

export function lengthOf(list: ReadingList): number {
  return list[1].length >> 1;
}

export function timeAt(list: ReadingList, index: number): number {
  return list[0] + (list[1][2 * index] as number);
}

export function readingAt(list: ReadingList, index: number): Reading {
  return [timeAt(list, index), list[1][2 * index + 1]];
}

/** It searches from the end, where nearly all readings land. */
export function countBefore(list: ReadingList, time: number): number {
  const items = list[1];
  const offset = time - list[0];
  let at = items.length;
  while (at > 0 && (items[at - 2] as number) >= offset) at -= 2;
  return at >> 1;
}

/** `index` is the time's `countBefore`. It replaces a reading of the same time. */
export function insert(list: ReadingList, index: number, time: number, value: unknown): void {
  const items = list[1];
  if (index === lengthOf(list) || timeAt(list, index) !== time) {
    items.push(0, 0);
    for (let at = items.length - 1; at > 2 * index + 1; at--) items[at] = items[at - 2];
  }
  items[2 * index] = narrowed(time - list[0]);
  items[2 * index + 1] = typeof value === "number" ? narrowed(value) : value;
}

export function takeFirst(list: ReadingList, count: number, take: TakeReading): void {
  const items = list[1];
  for (let index = 0; index < count; index++) take(timeAt(list, index), items[2 * index + 1]);
  for (let at = 2 * count; at < items.length; at++) items[at - 2 * count] = items[at];
  for (let popped = 0; popped < 2 * count; popped++) items.pop();
}

export function setReleased(list: ReadingList, time: number, value: unknown): void {
  const items = list[1];
  for (let at = 0; at < items.length; at += 2) items[at] = narrowed((items[at] as number) + (list[0] - time));
  list[0] = time;
  list[2] = value;
}

/** The same number, which V8 then keeps as a small integer if it is one. A list of those encodes much faster. */
function narrowed(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}
