// The cases of dimensions.ts and bursts.ts for joins, order and patterns.
import { pipeline, sequence, sourceWatermarks, tumbling } from "tidegate";
import { keyed, send, shuffled } from "./parts.ts";

const input = (name) => pipeline(name).eventTime("t").watermarks(sourceWatermarks()).share();
const joined = (join) => join(pipeline("p").from(input("left")).keyBy("k"), input("right"));
const intervals = (between, more) => joined((left, right) => left.intervalJoin(right, { on: "k", between, ...more }));
const to = (side) => () => ({ input: side });
const is = (wanted) => (event) => event.v === wanted;
const results = (count) => ({ results: count });

/** Ways for one key to have `n` events waiting. `sides` are those that get events, and `counts` is for `n` on each. */
const HOLDERS = {
  "an interval join": { define: () => intervals([0, 5]), sides: ["left", "right"], counts: results },
  "an as-of join": {
    define: () => joined((left, right) => left.asOfJoin(right, { on: "k" })),
    sides: ["left", "right"],
    counts: results,
  },
  coGroup: {
    define: () =>
      joined((left, right) => left.coGroup(right, { on: "k", window: tumbling("1d") }, (all) => all.length)),
    sides: ["left", "right"],
    counts: () => results(1),
  },
  inOrder: {
    define: () =>
      keyed()
        .inOrder()
        .process({ onEvent: ({ t }, { emit }) => emit(t) }),
    sides: ["p"],
    counts: results,
  },
  "a pattern": {
    define: () => keyed().match(sequence("first", is(0)).followedBy("then", is(1)).within(100)),
    sides: ["p"],
    counts: (n) => results(n / 2),
  },
};

async function fill(job, sides, n, batch, from = 0) {
  const eventAt = (place) => ({ t: 10 * place, v: place % 2 });
  for (const side of sides) await send(job, n, batch, (i) => eventAt(from + shuffled(i, n)), to(side));
}

const onEachHolder = (name, make) =>
  Object.fromEntries(Object.entries(HOLDERS).map(([holder, given]) => [name(holder), { ...given, ...make(given) }]));

export const TENFOLD_JOINS = {
  ...onEachHolder(
    (holder) => `One key's events in ${holder}`,
    ({ sides }) => ({ size: 4000, work: (job, n) => fill(job, sides, n, 100) }),
  ),
  "One key's partial matches in a pattern": {
    size: 1000,
    define: () => keyed().match(sequence("first", is(0)).followedBy("then", is(1)).within("1d")),
    work: (job, n) => send(job, n + 1, 100, (i) => ({ t: i, v: Number(i === n) })),
    counts: results,
  },
};

export const SAME_JOINS = onEachHolder(
  (holder) => `Single events, beside those that wait in ${holder}`,
  ({ sides, counts }) => ({
    size: 5000,
    before: (job, n) => fill(job, sides, n, 5000),
    work: (job, n) => fill(job, sides, 500, 1, n),
    counts: (n) => counts(n + 500),
    isEndTimed: false,
  }),
);

export const JOIN_BURSTS = {
  ...onEachHolder(
    (holder) => `A million waiting events in ${holder}`,
    ({ sides, counts }) => ({
      async work(job) {
        const n = 1_000_000 / sides.length;
        for (const side of sides) await send(job, n, 10_000, (i) => ({ t: 10 * i, v: i % 2 }), to(side));
      },
      counts: () => counts(1_000_000 / sides.length),
    }),
  ),
  "5,000 events with 5,000 partners each in an interval join": {
    define: () => intervals([0, 5]),
    async work(job) {
      for (const side of ["left", "right"]) await send(job, 5000, 5000, () => ({}), to(side));
    },
    counts: () => ({ results: 0, rejected: 5000 }),
  },
  "2,000 events with 1,000 partners each in an interval join": {
    define: () => intervals([0, 5]),
    async work(job) {
      await send(job, 1000, 1000, () => ({}), to("left"));
      await send(job, 2000, 2000, () => ({}), to("right"));
    },
    counts: () => ({ results: 1_000_000, rejected: 1000 }),
  },
  "90,000 pairs of one window in a window join": {
    define: () => joined((left, right) => left.windowJoin(right, { on: "k", window: tumbling(10) })),
    async work(job) {
      for (const side of ["left", "right"]) await send(job, 300, 300, () => ({ text: "xx" }), to(side));
    },
    counts: () => results(90_000),
  },
  "5,000 events for a repeat in a pattern": {
    define: () => keyed().match(sequence("first", is(0)).oneOrMore().followedBy("then", is(1)).within("1d")),
    work: (job) => send(job, 5001, 5001, (i) => ({ t: i, v: Number(i === 5000) })),
    counts: () => ({ results: 9870, rejected: 4860 }),
  },
};
