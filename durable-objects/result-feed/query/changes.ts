import type { Result } from "../../../src/pipeline/items.ts";
import type { Plan } from "../../../src/pipeline/plan.ts";
import { KeyPlaces } from "../../../src/support/key-places.ts";
import { END_OF_TIME, START_OF_TIME } from "../../../src/time/clock.ts";
import { type Layer, startingWith } from "../sorted/entries.ts";
import { lineOf } from "../sorted/page.ts";
import { BY_KEY, BY_TIME, keyCode, NEWEST, numberCode, pointerTo, timeCode } from "./index-keys.ts";

/** A window's place, but for its key. */
interface Filed {
  time: string;
  rest: string;
  end: number;
  /** What `NEWEST` holds for it. */
  pointer: string;
}

/** A value of a window, or with no `json` the news that another window has replaced it. */
interface Change {
  window: Filed;
  code: string;
  json: string;
  /** Whether the values that came before it go: always, or only if they are among these changes. */
  supersedes: boolean | "changes";
}

interface KeyChanges {
  changes: Change[];
  /** Of windows that end together, it is the one whose result came last. */
  newest: Filed;
}

type Heading = Pick<Result, "key" | "start" | "end" | "revision" | "index" | "replaces" | "timestamp">;

/** The first and only value of a window with bounds, as most results are. */
const USUAL_START = /^\{"id":"[^"]*","key":"([^"\\]*)","start":(-?\d+),"end":(-?\d+),/;
const USUAL_END = ',"revision":0}';
const FIRST_VALUE = numberCode(0);

/**
 * Turns results, in the order of their stream, into index entries. Only the keys are sorted, and each key's windows, since
 * all three indexes follow from that order.
 */
export class Changes {
  /** The keys' codes, and what has come for each. */
  readonly #keys = new KeyPlaces();
  readonly #changes: KeyChanges[] = [];
  readonly #isWindowless: boolean;
  readonly #revises: boolean;
  /** The last window with bounds, which the next result most likely shares. */
  #last: { start: number; window: Filed } | undefined;

  constructor({ operation }: Plan) {
    this.#isWindowless = operation.type !== "window";
    // After a purge, and in a count window that slides, a firing is about other events than the one before.
    this.#revises =
      operation.type === "window" && !operation.trigger?.purges && !(operation.assigner.isGlobal && operation.evictor);
  }

  /** `position` rises with each result. */
  add(json: string, position: number): void {
    const result = headingOf(json);
    const window = this.#windowOf(result, position);
    const place = this.#keys.placeOf(keyCode(result.key));
    this.#changes[place] ??= { changes: [], newest: window };
    const own = this.#changes[place];
    if (Math.floor(window.end) >= Math.floor(own.newest.end)) own.newest = window;
    if (!this.#revises || result.index) {
      own.changes.push({ window, code: numberCode(this.#revises ? result.index! : position), json, supersedes: false });
      return;
    }
    for (const { start, end } of result.replaces ?? []) {
      own.changes.push({ window: filed(start, end - start, end), code: "", json: "", supersedes: true });
    }
    own.changes.push({ window, code: FIRST_VALUE, json, supersedes: result.revision !== 0 || "changes" });
  }

  /** The index entries, as one page of any length. `below` has the results that came before these. */
  over(below: Layer): string {
    let [byKey, newest] = ["", ""];
    const byTime = new Map<string, string>();
    for (const key of this.#keys.keys.toSorted()) {
      const own = this.#changes[this.#keys.placeOf(key)]!;
      newest += lineOf(NEWEST + key, own.newest.pointer);
      for (const { window, code, json } of standing(key, own.changes, below)) {
        const { time, rest } = window;
        const tail = lineOf(rest + code, json);
        byKey += BY_KEY + key + time + tail;
        byTime.set(time, (byTime.get(time) ?? "") + (BY_TIME + time + key + tail));
      }
    }
    return [...byTime.keys()].sort().reduce((page, time) => page + byTime.get(time), byKey + newest);
  }

  /** A result with no bounds is filed under its timestamp, unless it is the running value of a global window. */
  #windowOf({ start, end, revision = 0, timestamp = END_OF_TIME }: Heading, position: number): Filed {
    if (start === null || end === null) {
      if (this.#revises) return filed(START_OF_TIME, 0, END_OF_TIME);
      return filed(timestamp, this.#isWindowless ? position : revision, timestamp);
    }
    if (this.#last?.start !== start || this.#last.window.end !== end) {
      this.#last = { start, window: filed(start, end - start, end) };
    }
    return this.#last.window;
  }
}

/** It parses the value only if the result is not of the usual kind. */
function headingOf(json: string): Heading {
  const usual = json.endsWith(USUAL_END) && USUAL_START.exec(json);
  return usual ? { key: usual[1]!, start: Number(usual[2]), end: Number(usual[3]), revision: 0 } : JSON.parse(json);
}

function filed(start: number, distinction: number, end: number): Filed {
  const [time, rest] = [timeCode(start), numberCode(distinction)];
  return { time, rest, end, pointer: pointerTo(time, rest, end) };
}

/** What is left of a key's changes once each has had its effect, in stored order. An empty `json` deletes a value. */
function standing(key: string, changes: Change[], below: Layer): Change[] {
  if (changes.every(isLoneNewValue)) return changes;
  const windows = Map.groupBy(changes, ({ window }) => window.time + window.rest);
  return [...windows.keys()].sort().flatMap((name) => standingInWindow(key, windows.get(name)!, below));
}

/** Whether it is of a later window than the change before, and leaves stored values as they are. */
function isLoneNewValue({ window, supersedes }: Change, index: number, changes: Change[]): boolean {
  return supersedes !== true && (index === 0 || changes[index - 1]!.window.time < window.time);
}

function standingInWindow(key: string, changes: Change[], below: Layer): Change[] {
  const from = changes.findLastIndex(({ supersedes }, index) => supersedes === true || (supersedes && index > 0));
  const values = changes.slice(Math.max(0, from)).filter(({ json }) => json !== "");
  if (from >= 0) {
    const { window } = changes[0]!;
    const [name, written] = [BY_TIME + window.time + key + window.rest, new Set(values.map(({ code }) => code))];
    for (const entry of below(startingWith(name))) {
      const code = entry.key.slice(name.length);
      if (entry.value && !written.has(code)) values.push({ window, code, json: "", supersedes: false });
    }
  }
  return values.sort((a, b) => Number(a.code > b.code) - Number(a.code < b.code));
}
