import { count, max, sum } from "tidegate";

/** Ends a windowed stream with the script's function. Each has its twin in Functions.java. */
export function withFunction(windows, script) {
  const { ordered } = script;
  const ids = (events) => {
    const all = Array.from(events, ({ id }) => id);
    return ordered ? all : all.sort(ascending);
  };
  const reduce = (a, b) => ({
    key: [a.key, b.key].sort()[0],
    t: Math.max(a.t, b.t),
    v: ordered ? (3 * a.v + b.v) % 1009 : a.v + b.v,
    id: a.id + b.id,
  });
  const report = reporter(script);
  return {
    reduce: () => windows.reduce(reduce),
    aggregate: () => windows.aggregate(idSet),
    builtIn: () => windows.aggregate({ n: count(), total: sum("v"), peak: max("v") }, Object.values),
    fold: () => windows.fold([], (sofar, { id }) => [...sofar, id]),
    apply: () => windows.apply(ids),
    process: () => windows.process((events, context) => report(ids(events), context)),
    "reduce+process": () => windows.reduce(reduce, report),
    "aggregate+process": () => windows.aggregate(idSet, report),
  }[script.function]();
}

const ascending = (a, b) => a - b;

/** It changes its accumulators in place, and would show an event that was added twice. */
const idSet = {
  createAccumulator: () => ({ ids: [] }),
  add(accumulator, { id }) {
    accumulator.ids.push(id);
    return accumulator;
  },
  merge(a, b) {
    a.ids.push(...b.ids.splice(0));
    return a;
  },
  getResult: ({ ids }) => ids.toSorted(ascending),
};

/** Reports all that a context knows, and emits one value, two or none. */
function reporter({ merges, wall, tieFree, keyed }) {
  return (value, context) => {
    const ofKey = increment(context.state);
    const ofWindow = merges ? null : increment(context.windowState);
    context.output("side", ofKey);
    if (ofWindow === 3) return undefined;
    if (ofWindow === 2) context.emit("again");
    const clocks = keyed ? [context.watermark, wall ? context.processingTime : null] : null;
    return [value, clocks, ofWindow, tieFree ? ofKey : null];
  };
}

function increment(state) {
  state.set("firings", (state.get("firings") ?? 0) + 1);
  return state.get("firings");
}

/** Sets, deletes and chains timers on both clocks, some in the past. Its twin is Reminders.java. */
export function reminders({ wall }) {
  return {
    onEvent({ id, v }, context) {
      const { state } = context;
      context.emit([id, context.timestamp, context.watermark, state.get("recent")]);
      state.set("recent", id, wall ? { ttl: 6 } : {});
      if (v % 2 === 0 && state.get("eventDue") !== undefined) context.deleteEventTimeTimer(state.get("eventDue"));
      state.set("eventDue", context.timestamp + v);
      context.registerEventTimeTimer(state.get("eventDue"));
      if (!wall) return;
      if (v % 3 === 0 && state.get("wallDue") !== undefined) context.deleteProcessingTimeTimer(state.get("wallDue"));
      state.set("wallDue", context.processingTime + v - 2);
      context.registerProcessingTimeTimer(state.get("wallDue"));
    },
    onTimer(time, context, clock) {
      const { state, processingTime } = context;
      const inEventTime = clock === "eventTime";
      context.emit([inEventTime, time, context.watermark, wall ? processingTime : null, state.get("recent")]);
      if (time % 4 !== 0) return;
      context.output("side", time);
      context.registerEventTimeTimer(inEventTime ? time + 3 : state.get("eventDue") + 1);
      if (wall) context.registerProcessingTimeTimer(inEventTime ? processingTime + 1 : time + 3);
    },
  };
}
