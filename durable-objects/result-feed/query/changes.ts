import type { Result } from "../../../src/pipeline/items.ts";
import type { Plan } from "../../../src/pipeline/plan.ts";
import { END_OF_TIME, START_OF_TIME } from "../../../src/time/clock.ts";
import { type Entry, type Layer, layerOf, startingWith } from "../sorted/entries.ts";
import {
  keyCode,
  keyIndexKey,
  NEWEST,
  numberCode,
  type Place,
  placeIn,
  pointerTo,
  resolve,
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

/** Turns results, in the order of their stream, into a layer of index entries. */
export class Changes {
  readonly #windows = new Map<string, WindowChange>();
  readonly #newest = new Map<string, Entry>();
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
    const { window, end } = this.#windowOf(result, position);
    if (this.#revises && !result.index) {
      for (const old of result.replaces ?? []) this.#supersede(placeOf(window.key, old.start, old.end - old.start));
      if (result.revision !== 0 || this.#windows.has(timeIndexKey(window))) this.#supersede(window);
    }
    this.#changeOf(window).values.push([numberCode(this.#revises ? (result.index ?? 0) : position), json]);
    const pointer = { key: NEWEST + window.key, value: pointerTo(window, end) };
    this.#newest.set(pointer.key, resolve(this.#newest.get(pointer.key) ?? pointer, pointer));
  }

  /** `below` has the results that came before these. */
  over(below: Layer): Layer {
    const entries = [...this.#newest.values()];
    const put = (place: Place, value: string) =>
      entries.push({ key: timeIndexKey(place), value }, { key: keyIndexKey(place), value });
    for (const [name, { window, values, supersedes }] of this.#windows) {
      for (const [code, json] of values) put({ ...window, rest: window.rest + code }, json);
      if (!supersedes) continue;
      const written = new Set(values.map(([code]) => name + code));
      for (const { key, value } of below(startingWith(name))) if (value && !written.has(key)) put(placeIn(key), "");
    }
    return layerOf(entries);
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
    if (!this.#windows.has(name)) this.#windows.set(name, { window, values: [], supersedes: false });
    return this.#windows.get(name)!;
  }
}

function placeOf(key: string, time: number, distinction: number): Place {
  return { time: timeCode(time), key, rest: numberCode(distinction) };
}
