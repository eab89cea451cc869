// What a user can make ten times as large. A case has `define(n)`, an untimed `before`, the timed `work`, and the
// counts that the status must show once time has ended.
import * as kit from "tidegate";
import { SAME_JOINS, TENFOLD_JOINS } from "./joins.ts";
import { DAY, HOUR, keyed, MINUTE, NOW, send, shuffled, timed, times } from "./parts.ts";

const { count, session, sliding, tumbling } = kit;
const text = "x".repeat(100);
const counted = (assigner) => keyed().window(assigner).aggregate(count());
const inOneWindow = (aggregate) => keyed().window(tumbling("1d")).aggregate(aggregate);
const length = (events) => events.length;
const eachResult = (n) => ({ results: n });
const oneResult = () => ({ results: 1 });

const readme = (scope) => ({
  size: 4320,
  define: () =>
    kit
      .pipeline("p")
      .eventTime("t")
      .watermarks(kit.boundedOutOfOrderness("5s"), { whenQuiet: "advance", scope })
      .keyBy("k")
      .window(tumbling("1m"))
      .aggregate({ readings: count(), peak: kit.max("v") }),
  work: (job, n) => send(job, n, n, (i) => ({ t: NOW - (n - i) * MINUTE, v: i })),
  counts: eachResult,
});

/** Ways for one key to hold `n` things, one more for each event. */
const HOLDERS = {
  "tumbling windows": { define: () => counted(tumbling(10)) },
  "windows with a trigger": {
    define: () => keyed().window(tumbling(10)).trigger(kit.eventTimeTrigger()).aggregate(count()),
  },
  sessions: { define: () => counted(session(5)) },
  "capped sessions": { define: () => counted(session(5, { max: 8 })) },
  slices: { define: () => counted(sliding(40, 10)), counts: (n) => ({ results: n + 3 }) },
  timers: {
    define: () =>
      keyed().process({
        onEvent: ({ t }, { registerEventTimeTimer }) => registerEventTimeTimer(t),
        onTimer: (time, { emit }) => emit(time),
      }),
  },
  "state names with a ttl": {
    define: () => keyed().process({ onEvent: ({ v }, { state }) => state.set(`name ${v}`, v, { ttl: "1h" }) }),
    counts: () => ({ results: 0 }),
  },
  "events held for inOrder": {
    define: () =>
      keyed()
        .inOrder()
        .process({ onEvent: ({ t }, { emit }) => emit(t) }),
  },
  "raw events": { define: () => keyed().window(tumbling("1d")).process(length), counts: oneResult },
  "distinct values": { define: () => inOneWindow(kit.distinctCount("v")), counts: oneResult },
  "values for a quantile": { define: () => inOneWindow(kit.quantile("v", 0.9)), counts: oneResult },
  "values for mostFrequent": { define: () => inOneWindow(kit.mostFrequent(3, "v")), counts: oneResult },
  "readings of a series": { define: () => inOneWindow(kit.increase("v")), counts: oneResult },
  "ids to deduplicate": {
    define: () => timed().deduplicate("v").keyBy("k").window(tumbling("1d")).aggregate(count()),
    counts: oneResult,
  },
};

const fill = (job, n, batch, from = 0) =>
  send(job, n, batch, (i) => ({ t: 10 * (from + shuffled(i, n)), v: from + i }));

function onEachHolder(name, make) {
  return Object.fromEntries(
    Object.entries(HOLDERS).map(([things, { define, counts = eachResult }]) => [name(things), make(define, counts)]),
  );
}

const shared = (name) => kit.pipeline(name).eventTime("t").watermarks(kit.sourceWatermarks()).share();
const joining = (join) => ({
  size: 2000,
  define: () => join(kit.pipeline("p").from(shared("left")).keyBy("k"), shared("right")),
  async work(job, n) {
    for (const input of ["right", "left"])
      await send(
        job,
        n,
        100,
        (i) => ({ t: 10 * shuffled(i, n) }),
        () => ({ input }),
      );
  },
  counts: eachResult,
});

class Unstorable {}
const onEvent = ({ bad, t }, { state }) => {
  if (bad === "throws") throw new Error("bad event");
  state.set(`name ${t}`, bad ? new Unstorable() : t);
};
const everyTenth = (bad) => ({
  size: 2000,
  define: () => keyed().process({ onEvent }),
  work: (job, n) => send(job, n, n, (i) => ({ t: i, bad: i % 10 === 0 && bad })),
  counts: (n) => ({ rejected: n / 10 }),
});

/** Ten times the size is ten times the work, and may cost 20 times the CPU. */
export const TENFOLD_WORK = {
  "A sensor's readings in one upload": readme("pipeline"),
  "The same, with a watermark for each key": readme("key"),
  ...onEachHolder(
    (things) => `One key's ${things}`,
    (define, counts) => ({ size: 3000, define, work: (job, n) => fill(job, n, 100), counts }),
  ),
  ...TENFOLD_JOINS,
  "Sessions that merge into one": {
    size: 2000,
    define: () => keyed().window(session(5)).process(length),
    async work(job, n) {
      await fill(job, n, 100);
      await send(job, n, 100, (i) => ({ t: 10 * shuffled(i, n) + 5 }));
    },
    counts: oneResult,
  },
  Keys: {
    size: 5000,
    define: () => counted(tumbling(10)),
    work: (job, n) => send(job, n, 1000, (i) => ({ k: `key ${i}` })),
    counts: eachResult,
  },
  "Keys with watermarks of their own": {
    size: 5000,
    define: () => keyed({}, { scope: "key" }).window(tumbling(10)).aggregate(count()),
    work: (job, n) => send(job, n, 1000, (i) => ({ k: `key ${i}` })),
    counts: eachResult,
  },
  "Keys that come due one by one": {
    size: 300,
    define: () => counted(session(5)),
    before: (job, n) => send(job, n, 1000, (i) => ({ k: `key ${i}`, t: 10 * i })),
    async work(job, n) {
      for (let i = 0; i < n; i++) await job.advance(10 * i + 5);
    },
    counts: eachResult,
  },
  "Requests of one event": {
    size: 300,
    define: () => counted(tumbling(10)),
    work: (job, n) => send(job, n, 1, (i) => ({ t: 10 * i })),
    counts: eachResult,
  },
  Sources: {
    size: 300,
    define: () => counted(tumbling(10)),
    work: (job, n) =>
      send(
        job,
        n,
        1,
        (i) => ({ t: 10 * i }),
        (sent) => ({ source: `source-${sent}`, watermark: sent - n }),
      ),
    counts: eachResult,
  },
  Shards: {
    size: 25,
    define: (n) => keyed({ shards: n }).window(tumbling(10)).aggregate(count()),
    work: (job) => send(job, 10_000, 1000, (i) => ({ k: `key ${i}` })),
    counts: () => ({ results: 10_000 }),
  },
  "An event's size": {
    size: 50_000,
    define: () => keyed().window(tumbling(10)).process(length),
    work: (job, n) => send(job, 100, 4, (i) => ({ t: i, text: "x".repeat(n) })),
    counts: () => ({ results: 10 }),
  },
  "Members of an aggregate": {
    size: 50,
    define: (n) => inOneWindow(Object.fromEntries(times(n, (i) => [`sum ${i}`, kit.sum("v")]))),
    work: (job) => fill(job, 5000, 100),
    counts: oneResult,
  },
  "The n of topN, and its events": {
    size: 2000,
    define: (n) => inOneWindow(kit.topN(n, "t")),
    work: (job, n) => fill(job, n, 100),
    counts: oneResult,
  },
  "Separate windows for each event": {
    size: 360,
    define: (n) =>
      keyed()
        .window(sliding(10 * n, 10))
        .process(length),
    work: (job) => send(job, 30, 30, () => ({ text })),
    counts: eachResult,
  },
  "Steps of a cumulating window": {
    size: 2000,
    define: (n) => counted(kit.cumulating(10 * n, 10)),
    work: (job, n) => fill(job, n, 100),
    counts: eachResult,
  },
  "Late events in 60 windows each": {
    size: 100,
    define: () => keyed().window(sliding(600, 10)).allowedLateness("1d").aggregate(count()),
    before: (job) => job.advance(HOUR),
    work: (job, n) => send(job, n, n, (i) => ({ t: 10 * shuffled(i, n) })),
    counts: (n) => ({ results: 60 * n }),
  },
  "Events that are too late": {
    size: 5000,
    define: () => counted(tumbling(10)),
    before: (job) => job.advance(DAY),
    work: (job, n) => fill(job, n, n),
    counts: (n) => ({ late: n }),
  },
  "Empty windows to fill": {
    size: 4000,
    define: (n) =>
      keyed()
        .window(tumbling(10))
        .fillEmpty(10 * n)
        .aggregate(count()),
    work: (job) => job.send([{ k: "a", t: 0 }]),
    counts: eachResult,
  },
  "One key's events in an interval join": joining((left, right) =>
    left.intervalJoin(right, { on: "k", between: [0, 5] }),
  ),
  "One key's versions in an as-of join": joining((left, right) => left.asOfJoin(right, { on: "k" })),
  "One key's windows in a window join": joining((left, right) =>
    left.windowJoin(right, { on: "k", window: tumbling(10) }),
  ),
  "One key's matches of a pattern": {
    size: 2000,
    define: () =>
      keyed().match(
        kit
          .sequence("first", () => true)
          .next("second", () => true)
          .within(15),
      ),
    work: (job, n) => fill(job, n, 100),
    counts: (n) => ({ results: n - 1 }),
  },
  "Lines that are rejected": {
    size: 5000,
    define: () => counted(tumbling(10)),
    work: (job, n) => job.send(times(n, (i) => ({ i }))),
    counts: (n) => ({ rejected: n }),
  },
  "Events that throw": everyTenth("throws"),
  "Events that cannot be stored": everyTenth("unstorable"),
};

const MORE = 500;

/** The work stays the same while something beside it grows tenfold. It may cost 3 times the CPU. */
export const SAME_WORK = {
  ...onEachHolder(
    (things) => `Single events, beside the key's ${things}`,
    (define, counts) => ({
      size: 5000,
      define,
      before: (job, n) => fill(job, n, 5000),
      work: (job, n) => fill(job, MORE, 1, n),
      counts: (n) => counts(n + MORE),
      isEndTimed: false,
    }),
  ),
  ...SAME_JOINS,
  "Sliding results, by the overlap": {
    size: 8640,
    define: (n) =>
      keyed()
        .window(sliding(10 * n, 10))
        .aggregate({ n: count(), top: kit.max("t") }),
    before: (job, n) => send(job, n, 5000, (i) => ({ t: 10 * i }), closing),
    work: (job, n) =>
      send(
        job,
        5000,
        100,
        (i) => ({ t: 10 * (n + i) }),
        (sent) => closing(n + sent),
      ),
    counts: (n) => ({ results: 2 * n + 4999 }),
    isEndTimed: false,
  },
  "/windows, by the key's open windows": {
    size: 5000,
    define: () => counted(sliding(1000, 10)),
    before: (job, n) => fill(job, n, 5000),
    async work(job) {
      for (let reads = 0; reads < 10; reads++) await job.windows("a");
    },
    counts: (n) => ({ results: n + 99 }),
    isEndTimed: false,
  },
  "Missed ticks, by how long ago": {
    size: 100 * DAY,
    define: () => keyed().window(kit.globalWindow()).trigger(kit.continuousEventTimeTrigger("1m")).aggregate(count()),
    work: (job, n) =>
      send(
        job,
        200,
        200,
        (i) => ({ k: `key ${i}`, t: NOW - n }),
        () => ({ watermark: NOW }),
      ),
    // The first tick and the last, then the next and 100 more at the end of time, where the window itself fires.
    counts: () => ({ results: 200 * 104 }),
    isEndTimed: false,
  },
};

function closing(sent) {
  return { watermark: 10 * sent - 1 };
}
