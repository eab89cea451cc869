// Merges runs of pages as text. Lines that follow one another in an input are copied together, and never taken apart.
import { Spare } from "../../../src/support/spare.ts";
import type { Entry, Resolve } from "./entries.ts";
import { lineOf, PAGE_CHARS } from "./page.ts";

const TAB = 9;
const spare = new Spare();

/** Sorted runs of pages, oldest first, as one run of pages of the stored size. Deletions stay in. */
export function* mergedPages(runs: readonly Iterator<string>[], resolve: Resolve): Generator<string> {
  spare.renew(() => new Cursor([].values()));
  let cursors = runs.map((pages) => new Cursor(pages)).filter(({ isDone }) => !isDone);
  let page = "";
  while (cursors.length > 0) {
    page += takeLowest(cursors, PAGE_CHARS - page.length, resolve);
    if (cursors.some(({ isDone }) => isDone)) cursors = cursors.filter(({ isDone }) => !isDone);
    if (page.length < PAGE_CHARS) continue;
    yield page;
    page = "";
  }
  if (page !== "") yield page;
}

/** The next lines that lie together in one run, until they pass `maxChars`, or the one that stands for a shared key. */
function takeLowest(cursors: readonly Cursor[], maxChars: number, resolve: Resolve): string {
  let lowest = cursors[0]!;
  let second: Cursor | undefined;
  for (let index = 1; index < cursors.length; index++) {
    const cursor = cursors[index]!;
    if (second && cursor.compare(second) >= 0) continue;
    if (cursor.compare(lowest) < 0) [lowest, second] = [cursor, lowest];
    else second = cursor;
  }
  if (!second || lowest.compare(second) < 0) return lowest.takeBefore(second, maxChars);
  const sharing = cursors.filter((cursor) => cursor.compare(lowest) === 0);
  const { key, value } = sharing.map((cursor) => cursor.takeEntry()).reduce(resolve);
  return lineOf(key, value);
}

/** A place in a run, at the start of a line. */
class Cursor {
  isDone = false;
  readonly #pages: Iterator<string>;
  #page = "";
  #at = 0;

  constructor(pages: Iterator<string>) {
    this.#pages = pages;
    this.#turnPage();
  }

  /** Compares the keys where they lie, since V8 is slow to compare slices. */
  compare(other: Cursor): number {
    const own = this.#page;
    const theirs = other.#page;
    for (let at = this.#at, theirAt = other.#at; ; at++, theirAt++) {
      const code = own.charCodeAt(at);
      const difference = code - theirs.charCodeAt(theirAt);
      if (difference !== 0 || code === TAB) return difference;
    }
  }

  /** Takes at least one line. */
  takeBefore(other: Cursor | undefined, maxChars: number): string {
    const page = this.#page;
    const start = this.#at;
    const end = Math.min(page.length, start + maxChars);
    do this.#at = page.indexOf("\n", this.#at) + 1;
    while (this.#at < end && (!other || this.compare(other) < 0));
    const lines = page.slice(start, this.#at);
    this.#turnPage();
    return lines;
  }

  takeEntry(): Entry {
    return entryOf(this.takeBefore(undefined, 0));
  }

  #turnPage(): void {
    while (this.#at === this.#page.length && !this.isDone) {
      const next = this.#pages.next();
      this.isDone = next.done === true;
      this.#page = next.value ?? "";
      this.#at = 0;
    }
  }
}

function entryOf(line: string): Entry {
  const tab = line.indexOf("\t");
  return { key: line.slice(0, tab), value: line.slice(tab + 1, -1) };
}
