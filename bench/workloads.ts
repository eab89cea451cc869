import { seeded } from "../test/support/random.ts";

export const CLIENTS = 4;
export const BOUND_MS = 1000;
const EPOCH = 1_700_000_000_000;
const HISTORY_MS = 600_000;

/** Each kind of window, as a pipeline's steps and as the plain arithmetic that judges its results. */
export const WINDOWS = {
  tumbling: { steps: '.keyBy("k").window(tumbling("10s"))', size: 10_000, slide: 10_000 },
  sliding: { steps: '.keyBy("k").window(sliding("10m", "10s"))', size: 600_000, slide: 10_000 },
  sessions: { steps: '.keyBy("k").window(session(500))', gap: 500 },
  windowAll: { steps: '.windowAll(tumbling("10s"))', size: 10_000, slide: 10_000, unkeyed: true },
  seconds: { steps: '.keyBy("k").window(tumbling("1s"))', size: 1000, slide: 1000 },
  days: { steps: '.keyBy("k").window(tumbling("1d"))', size: 86_400_000, slide: 86_400_000 },
};

/** Each client is a source, so none makes another's events late however they interleave. */
export function definition(windows, { shards = 4, clients = CLIENTS, ending = '.aggregate(sum("v"))' } = {}) {
  const sources = JSON.stringify(Array.from({ length: clients }, (_, client) => `client-${client}`));
  return `pipeline("bench", { shards: ${shards} }).eventTime("t")
    .watermarks(boundedOutOfOrderness(${BOUND_MS}), { sources: ${sources}, idleAfter: "1h" })${WINDOWS[windows].steps}${ending}`;
}

/** A seeded stream of 10,000 events a second of event time, each up to 200 ms out of order, with random keys. */
export class Stream {
  #random = seeded(1);
  #sent = 0;
  #keys;
  #valueAt;
  /** For each key, its events' times and values in turn. */
  #seen = new Map();

  constructor(keys = 1000, valueAt = (_time) => this.#random.int(1, 99)) {
    this.#keys = keys;
    this.#valueAt = valueAt;
  }

  /** One event for each key in each of the `slices` ten seconds before the stream, so that state starts full. */
  history(slices = 1) {
    const lines = [];
    for (let start = EPOCH - slices * 10_000; start < EPOCH; start += 10_000) {
      for (let key = 0; key < this.#keys; key++) lines.push(this.#line(key, start));
    }
    return bodiesOf(lines, 10_000);
  }

  warmUp(windows) {
    return this.history(windows === "sliding" ? HISTORY_MS / 10_000 : 1);
  }

  /** The next `count` events, as bodies of NDJSON. */
  next(count, batch) {
    const line = () =>
      this.#line(this.#random.int(0, this.#keys - 1), EPOCH + Math.floor(this.#sent++ / 10) + this.#random.int(0, 200));
    return bodiesOf(Array.from({ length: count }, line), batch);
  }

  /** What all events so far come to, by a plain computation. */
  expected(windows) {
    const { size, slide, gap, unkeyed } = WINDOWS[windows];
    const totals = new Totals();
    for (const flat of unkeyed ? [[...this.#seen.values()].flat()] : this.#seen.values()) {
      const sums = new Map();
      const add = (end, value) => sums.set(end, (sums.get(end) ?? 0) + value);
      const events = Array.from({ length: flat.length / 2 }, (_, index) => [flat[2 * index], flat[2 * index + 1]]);
      let sessionEnd = 0;
      let later = Infinity;
      for (const [time, value] of gap ? events.sort((a, b) => b[0] - a[0]) : events) {
        if (time + gap < later) sessionEnd = time + gap;
        later = time;
        if (gap) add(sessionEnd, value);
        else for (let start = time - (time % slide); start > time - size; start -= slide) add(start + size, value);
      }
      for (const [end, value] of sums) totals.add({ end, value });
    }
    return totals;
  }

  /** For each key, its pairs of a time and a value in order of time. */
  readings() {
    const pairsOf = (flat) => Array.from({ length: flat.length / 2 }, (_, at) => [flat[2 * at], flat[2 * at + 1]]);
    return Array.from(this.#seen.values(), (flat) => pairsOf(flat).sort((a, b) => a[0] - b[0]));
  }

  #line(key, time) {
    const value = this.#valueAt(time);
    if (!this.#seen.get(key)?.push(time, value)) this.#seen.set(key, [time, value]);
    return `{"k":"key-${key}","t":${time},"v":${value}}`;
  }
}

/** Enough of a set of results to tell it from a wrong one. */
export class Totals {
  results = 0;
  checksum = 0;

  add({ end, value }) {
    this.results++;
    this.checksum += value * (1 + (end % 1009));
  }
}

export function bodiesOf(lines, batch) {
  return Array.from({ length: Math.ceil(lines.length / batch) }, (_, index) => {
    const own = lines.slice(index * batch, (index + 1) * batch);
    return { bytes: Buffer.from(own.join("\n")), events: own.length };
  });
}
