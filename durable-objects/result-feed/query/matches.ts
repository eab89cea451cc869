import { QUERY_LIMITS, type ResultQuery, tooWide } from "../../../src/protocol/query-api.ts";
import { type Entry, type Layer, type Range, startingWith } from "../sorted/entries.ts";
import {
  BY_KEY,
  BY_TIME,
  keyCode,
  keyIndexKey,
  NEWEST,
  type Place,
  placeIn,
  pointedAt,
  timeCode,
  timeIndexKey,
  windowOf,
} from "./index-keys.ts";

/** Past every time's code. */
const NO_END = "~";

/**
 * The results that a query's filters let through, by start and then key, each under its key in the index by time.
 * `after` is such a key.
 */
export function* matches(view: Layer, query: ResultQuery, descending: boolean, after?: string): Generator<Entry> {
  if (query.latest) {
    const windows = newestWindows(view, query).map(timeIndexKey).sort();
    for (const window of descending ? windows.reverse() : windows) {
      yield* resultsIn(view, { ...startingWith(window), descending }, after);
    }
  } else if (query.key === undefined) {
    yield* resultsIn(view, { ...rangeIn(BY_TIME, query), descending }, after);
  } else {
    const range = { ...rangeIn(BY_KEY + keyCode(query.key), query), descending };
    for (const { key, value } of resultsIn(view, range, after && keyIndexKey(placeIn(after)))) {
      yield { key: timeIndexKey(placeIn(key)), value };
    }
  }
}

function* resultsIn(view: Layer, whole: Range, after?: string): Generator<Entry, undefined> {
  const range = resumed(whole, after);
  if (range.from >= range.to) return;
  for (const entry of view(range)) if (entry.value !== "") yield entry;
}

function newestWindows(view: Layer, query: ResultQuery): Place[] {
  const { from, to } = rangeIn("", query);
  const keys = startingWith(NEWEST + (query.key === undefined ? "" : keyCode(query.key)));
  const windows: Place[] = [];
  let [seen, searched] = [0, 0];
  for (const { key, value } of view(keys)) {
    if (++seen > QUERY_LIMITS.latestKeys) throw tooWide(`latest covers ${QUERY_LIMITS.latestKeys} keys`, "key");
    let window: Place | undefined = pointedAt(key, value);
    if (window.time >= to) {
      if (++searched > QUERY_LIMITS.keysPastTo) {
        throw tooWide(`latest looks back from "to" for ${QUERY_LIMITS.keysPastTo} keys`, 'key, or a later "to"');
      }
      const before: Entry | undefined = resultsIn(view, {
        ...rangeIn(BY_KEY + window.key, query),
        descending: true,
      }).next().value;
      window = before && windowOf(placeIn(before.key));
    }
    if (window && window.time >= from) windows.push(window);
  }
  return windows;
}

/** The part of an index under `prefix`, where times come next, that lies between `from` and `to`. */
function rangeIn(prefix: string, { from, to }: ResultQuery): Range {
  return {
    from: prefix + (from === undefined ? "" : timeCode(from)),
    to: prefix + (to === undefined ? NO_END : timeCode(to)),
  };
}

function resumed(range: Range, after: string | undefined): Range {
  if (after === undefined) return range;
  if (range.descending) return after < range.to ? { ...range, to: after } : range;
  return after >= range.from ? { ...range, from: `${after}\0` } : range;
}
