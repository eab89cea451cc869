// Small inputs that set off much work. Each must fit the heap, in transactions that stay short.
import { count, countEvictor, distinctCount, sliding, tumbling } from "tidegate";
import { JOIN_BURSTS } from "./joins.ts";
import { HOUR, keyed, SECOND, send } from "./parts.ts";

const text = (chars) => "x".repeat(chars);
const length = (events) => events.length;
const hourly = () => keyed().window(sliding("1h", "1s"));
const afterAnHour = (job) => job.advance(2 * HOUR);

export const BURSTS = {
  ...JOIN_BURSTS,
  "150 events in 3,600 windows each": {
    define: () => hourly().process(length),
    work: (job) => send(job, 150, 150, (i) => ({ t: i, text: text(200) })),
    counts: () => ({ results: 3600 }),
  },
  "One such event for each of 50 keys": {
    define: () => hourly().process(length),
    work: (job) => send(job, 50, 50, (i) => ({ k: `key ${i}`, text: text(200) })),
    counts: () => ({ results: 50 * 3600 }),
  },
  "One event of 50,000 characters in 3,600 windows": {
    define: () => hourly().process(length),
    work: (job) => send(job, 1, 1, () => ({ text: text(50_000) })),
    counts: () => ({ results: 3600 }),
  },
  "1,000 late events in 360 windows each": {
    define: () => keyed().window(sliding("1h", "10s")).allowedLateness("1d").aggregate(count()),
    before: afterAnHour,
    work: (job) => send(job, 1000, 1000, (i) => ({ t: i * SECOND })),
    counts: () => ({ results: 360_000 }),
  },
  "One late event in 3,600 windows with large results": {
    define: () =>
      hourly()
        .allowedLateness("1d")
        .aggregate(count(), () => text(30_000)),
    before: afterAnHour,
    work: (job) => send(job, 1, 1, () => ({})),
    counts: () => ({ results: 3600 }),
  },
  "3,000 events that each fire a list of 1,000": {
    define: () =>
      keyed()
        .countWindow(1000, 1)
        .process((events) => [...events]),
    work: (job) => send(job, 3000, 3000, (i) => ({ t: i })),
    counts: () => ({ results: 3000 }),
  },
  "10,000 events that each emit 10,000 characters": {
    define: () => keyed().process({ onEvent: (_event, { emit }) => emit(text(10_000)) }),
    work: (job) => send(job, 10_000, 10_000, (i) => ({ k: `key ${i % 100}` })),
    counts: () => ({ results: 10_000 }),
  },
  "2,000 keys that each store 50,000 characters": {
    define: () => keyed().process({ onEvent: (_event, { state }) => state.set("text", text(50_000)) }),
    work: (job) => send(job, 2000, 2000, (i) => ({ k: `key ${i}` })),
    counts: () => ({ events: 2000 }),
  },
  "800,000 distinct values in one window": {
    define: () => keyed().window(tumbling("1d")).aggregate(distinctCount("v")),
    work: (job) => send(job, 800_000, 10_000, (i) => ({ v: i })),
    counts: () => ({ results: 1 }),
  },
  "One result of 8,000,000 characters": {
    define: () =>
      keyed()
        .window(tumbling(10))
        .process(() => text(8_000_000)),
    work: (job) => send(job, 1, 1, () => ({})),
    counts: () => ({ results: 1 }),
  },
  "A value of state of 16,000,000 characters": {
    define: () =>
      keyed().process({
        onEvent: ({ t }, { state }) => state.set("text", `${state.get("text") ?? text(16_000_000)}${t}`),
      }),
    work: (job) => send(job, 3, 1, () => ({})),
    counts: () => ({ events: 3 }),
  },
  "A window with an evictor at its limit": {
    define: () => keyed().window(tumbling("1d")).evictor(countEvictor(150_000)).process(length),
    work: (job) => send(job, 150_000, 10_000, () => ({ text: text(80) })),
    counts: () => ({ results: 1 }),
  },
  "/windows over 1,000 windows with large values": {
    define: () =>
      keyed()
        .window(tumbling(10))
        .aggregate(count(), () => text(200_000)),
    before: (job) => send(job, 1000, 1000, (i) => ({ t: 10 * i })),
    work: (job) => job.windows("a"),
    counts: () => ({ results: 1000 }),
  },
};
