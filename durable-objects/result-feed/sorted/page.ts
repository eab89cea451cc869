// A page is sorted lines, each a key, a tab and a value. It is searched as text, so opening one parses nothing.
import type { Entry, Range } from "./entries.ts";

export function pageOf(entries: readonly Entry[]): string {
  return entries.map(({ key, value }) => `${key}\t${value}\n`).join("");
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
function offsetOf(page: string, key: string): number {
  let [low, high] = [0, page.length];
  while (low < high) {
    const lineStart = page.lastIndexOf("\n", ((low + high) >>> 1) - 1) + 1;
    const tab = page.indexOf("\t", lineStart);
    if (page.slice(lineStart, tab) < key) low = page.indexOf("\n", tab) + 1;
    else high = lineStart;
  }
  return low;
}
