// A page is sorted lines, each a key, a tab and a value. It is searched as text, so opening one parses nothing.
import type { Entry, Layer, Range } from "./entries.ts";

export const PAGE_CHARS = 128 * 1024;

/** A tab is below every character of a key, so lines sort as their keys do. */
export function lineOf(key: string, value: string): string {
  return `${key}\t${value}\n`;
}

export function layerOf(page: string): Layer {
  return (range) => entriesIn(page, range);
}

export function firstKeyOf(page: string): string {
  return page.slice(0, page.indexOf("\t"));
}

/** A page of any length, as pages of the stored size. */
export function* cutPage(page: string): Generator<string> {
  for (let start = 0, end = 0; start < page.length; start = end) {
    end = page.indexOf("\n", start + PAGE_CHARS) + 1 || page.length;
    yield page.slice(start, end);
  }
}

export function* entriesIn(page: string, range?: Range): Generator<Entry, undefined> {
  let [start, end] = range ? [offsetOf(page, range.from), offsetOf(page, range.to)] : [0, page.length];
  while (start < end) {
    const lineStart = range?.descending ? page.lastIndexOf("\n", end - 2) + 1 : start;
    const tab = page.indexOf("\t", lineStart);
    const lineEnd = page.indexOf("\n", tab);
    yield { key: page.slice(lineStart, tab), value: page.slice(tab + 1, lineEnd) };
    if (range?.descending) end = lineStart;
    else start = lineEnd + 1;
  }
}

/** Where the first line starts whose key is at least `key`. */
export function offsetOf(page: string, key: string): number {
  let [low, high] = [0, page.length];
  while (low < high) {
    const lineStart = page.lastIndexOf("\n", ((low + high) >>> 1) - 1) + 1;
    const tab = page.indexOf("\t", lineStart);
    if (page.slice(lineStart, tab) < key) low = page.indexOf("\n", tab) + 1;
    else high = lineStart;
  }
  return low;
}
