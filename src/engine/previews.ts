import type { OpenWindow, Result } from "../pipeline/items.ts";
import type { Preview } from "../pipeline/query.ts";
import { messageOf } from "../support/errors.ts";
import { boundsOf, type Window } from "../windows/window.ts";
import { MAX_VISIT_LOAD, type Visit } from "./visit.ts";
import type { Visits } from "./visits.ts";

const MAX_LISTED = 1000;
/** What one list may cost, in state read and in values. Windows beyond are listed with no value. */
const MAX_LIST_LOAD = 8 * MAX_VISIT_LOAD;
const LEFT_OUT = "the windows before this one are too large to go on; ask /query with open=true and from";

/** What a key's open windows would give now. Nothing here changes the key. */
export class Previews {
  readonly #visits: Visits;
  readonly #key: string;
  readonly #now: number;
  #load = 0;

  constructor(visits: Visits, key: string, now: number) {
    this.#visits = visits;
    this.#key = key;
    this.#now = now;
  }

  /** The first open windows, each with its first value. */
  list(): OpenWindow[] {
    return Array.from(this.all(MAX_LISTED, undefined, MAX_LIST_LOAD), ([first]) => {
      const { replaces: _replaces, ...window } = first!;
      return window;
    });
  }

  /** For each of the first open windows, its values, or a null one. */
  *all(limit: number, isWanted = (_window: Window) => true, maxLoad = Infinity): Generator<Preview[]> {
    const visits = this.#visits;
    let visit = visits.begin(this.#key, this.#now);
    try {
      // A preview changes the key's copy in memory, so the windows are listed first.
      const windows: Window[] = [];
      for (const window of visits.operator.openWindows(visit.state.head)) {
        if (isWanted(window) && windows.push(window) >= limit) break;
      }
      for (const window of windows) {
        if (visit.isFull) {
          this.#load += visit.load;
          visits.discard(visit);
          visit = visits.begin(this.#key, this.#now);
        }
        yield this.#load < maxLoad ? this.#preview(visit, window) : [failed(visit, window, LEFT_OUT)];
      }
    } finally {
      visits.discard(visit);
    }
  }

  #preview(visit: Visit, window: Window): Preview[] {
    const place = { key: visit.key, ...boundsOf(window) };
    visit.emissions.length = 0;
    try {
      this.#visits.operator.preview(visit, window);
    } catch (error) {
      return [failed(visit, window, messageOf(error))];
    }
    const results = visit.emissions.filter(({ stream }) => stream === "results");
    if (results.length === 0) return [{ ...place, value: null }];
    return results.map(({ json }) => {
      const { value, index, replaces }: Result = JSON.parse(json);
      return { ...place, value, ...(index && { index }), ...(replaces && { replaces }) };
    });
  }
}

function failed({ key }: Visit, window: Window, error: string): Preview {
  return { key, ...boundsOf(window), value: null, error };
}
