import type { Result } from "../../../src/pipeline/items.ts";
import type { Plan } from "../../../src/pipeline/plan.ts";
import { END_OF_TIME, START_OF_TIME } from "../../../src/time/clock.ts";
import { type Layer, startingWith } from "../sorted/entries.ts";
import { lineOf, pageOf } from "../sorted/page.ts";
import {
  keyCode,
  keyIndexKey,
  NEWEST,
  numberCode,
  type Place,
  placeIn,
  pointerTo,
  timeCode,
  timeIndexKey,
} from "./index-keys.ts";

/** What has come for one window. */
interface WindowChange {
  window: Place;
  values: [code: string, json: string][];
  /** The values that the window had before must go. */
  supersedes: boolean;
}

/** Turns results, in the order of their stream, into index entries. */
export class Changes {
  readonly #windows = new Map<string, WindowChange>();
  /** Each key's newest window, by the key's code. Of windows that end together, it is the one whose result came last. */
  readonly #newest = new Map<string, { window: Place; end: number }>();
  readonly #isWindowless: boolean;
  readonly #revises: boolean;

  constructor({ operation }: Plan) {
    this.#isWindowless = operation.type !== "window";
    // After a purge, and in a count window that slides, a firing is about other events than the one before.
    this.#revises =
      operation.type === "window" && !operation.trigger?.purges && !(operation.assigner.isGlobal && operation.evictor);
  }

  /** `position` rises with each result. */
  add(json: string, position: number): void {
    const result: Result = JSON.parse(json);
    const filed = this.#windowOf(result, position);
    const { window, end } = filed;
    const change = this.#changeOf(window);
    if (this.#revises && !result.index) {
      for (const old of result.replaces ?? []) this.#supersede(placeOf(window.key, old.start, old.end - old.start));
      if (result.revision !== 0 || change.values.length > 0) this.#supersede(window);
    }
    change.values.push([numberCode(this.#revises ? (result.index ?? 0) : position), json]);
    if (Math.floor(end) >= Math.floor(this.#newest.get(window.key)?.end ?? end)) this.#newest.set(window.key, filed);
  }

  /** The index entries, as one page of any length. `below` has the results that came before these. */
  over(below: Layer): string {
    const lines = Array.from(this.#newest.values(), ({ window, end }) =>
      lineOf(NEWEST + window.key, pointerTo(window, end)),
    );
    this.#windows.forEach(({ window, values, supersedes }, name) => {
      const byKey = keyIndexKey(window);
      for (const [code, json] of values) lines.push(lineOf(name + code, json), lineOf(byKey + code, json));
      if (!supersedes) return;
      const written = new Set(values.map(([code]) => name + code));
      for (const { key, value } of below(startingWith(name))) {
        if (value && !written.has(key)) lines.push(lineOf(key, ""), lineOf(keyIndexKey(placeIn(key)), ""));
      }
    });
    return pageOf(lines);
  }

  /** A result with no bounds is filed under its timestamp, unless it is the running value of a global window. */
  #windowOf(result: Result, position: number): { window: Place; end: number } {
    const { start, end, revision = 0, timestamp = END_OF_TIME } = result;
    const key = keyCode(result.key);
    if (start !== null && end !== null) return { window: placeOf(key, start, end - start), end };
    if (this.#revises) return { window: placeOf(key, START_OF_TIME, 0), end: END_OF_TIME };
    return { window: placeOf(key, timestamp, this.#isWindowless ? position : revision), end: timestamp };
  }

  #supersede(window: Place): void {
    Object.assign(this.#changeOf(window), { values: [], supersedes: true });
  }

  #changeOf(window: Place): WindowChange {
    const name = timeIndexKey(window);
    let change = this.#windows.get(name);
    if (!change) {
      change = { window, values: [], supersedes: false };
      this.#windows.set(name, change);
    }
    return change;
  }
}

function placeOf(key: string, time: number, distinction: number): Place {
  return { time: timeCode(time), key, rest: numberCode(distinction) };
}
