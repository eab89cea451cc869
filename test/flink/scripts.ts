import { seeded } from "../support/random.ts";

/**
 * A script is a job and the steps to play to it, as plain data that Flink and Tidegate both read.
 *
 * A step is `{ events, watermark? }`, `{ watermark }`, `{ elapse }` or `{ jump }`, the last being time that passes
 * while no timer can run. `evict` on a step drops Tidegate's memory before it.
 */
function scriptFor(seed, { wallClock = true } = {}) {
  const random = seeded(seed);
  const time = wallClock && random.chance(0.2) ? "processing" : "event";
  const wall = time === "processing" || (wallClock && random.chance(0.35));
  const now = random.pick([1_000_000, 1_790_000_000_000]) + random.int(0, 60);
  const unit = wall ? 1 : random.pick([1, 1, 1, 1, 1000, 86_400_000]);
  const setting = { seed, time, wall, now, shards: random.int(wallClock ? 1 : 2, 4) };
  const job = random.chance(0.06) ? { keyed: true } : windowJob(random, { time, wall, unit });
  const script = { ...setting, ...job };
  return { ...script, steps: stepsFor(random, script, unit) };
}

/** The names of a trigger and of those that it wraps. */
export function triggerTypes(trigger) {
  return trigger ? [trigger.type, ...triggerTypes(trigger.inner)] : [];
}

export const MERGING = ["session", "dynamicSession", "overlapping"];
const ASSIGNERS = ["tumbling", "tumbling", "sliding", "sliding", "sliding", "session", ...MERGING];
const FUNCTIONS = ["reduce", "aggregate", "builtIn", "apply", "process", "reduce+process", "aggregate+process"];

function windowJob(random, { time, wall, unit }) {
  const assigner = assignerFor(random, unit);
  const merges = MERGING.includes(assigner.type);
  const isPlain = assigner.type === "count" || (assigner.type !== "global" && random.chance(0.3));
  const wantsTrigger = assigner.type === "global" || (!isPlain && random.chance(0.85));
  const trigger = wantsTrigger ? triggerFor(random, { time, wall, unit, merges, assigner }) : undefined;
  const evictor = !isPlain && random.chance(0.45) ? evictorFor(random, unit) : undefined;
  return {
    keyed: random.chance(0.85),
    assigner,
    trigger,
    evictor,
    lateness: random.chance(0.4) ? 0 : random.int(1, 15) * unit,
    function: random.pick(merges ? FUNCTIONS : [...FUNCTIONS, "fold"]),
    merges,
    // Flink leaves the order of events open once two sessions have merged. Events that come in order bridge none.
    ordered: !merges || ["count", "delta"].includes(evictor?.type),
    // Flink leaves the order of timers at one time open, so only without such ties is a key's state foreseeable.
    tieFree: !trigger && assigner.type !== "scales",
    guardsCleanup: triggerTypes(trigger).some((type) => /timeout|debounce/i.test(type)),
  };
}

export function assignerFor(random, unit) {
  const type = random.pick([...ASSIGNERS, "global", "count", "scales"]);
  if (type === "global") return { type };
  if (type === "count") return { type, size: random.int(1, 5), slide: random.pick([undefined, random.int(1, 4)]) };
  if (type !== "tumbling" && type !== "sliding") return { type, size: random.int(1, 6) * unit };
  const size = random.int(1, 12) * unit;
  const slide = type === "sliding" ? random.int(1, 7) * unit : undefined;
  const reach = (slide ?? size) - 1;
  return { type, size, slide, offset: random.chance(0.5) ? 0 : random.int(-reach, reach) };
}

function triggerFor(random, setting, depth = 0) {
  const { time, wall, unit, merges, assigner } = setting;
  const types = ["count", "verdicts"];
  if (!merges) types.push("delta");
  if (depth < 2) types.push("purging");
  if (time === "event") types.push("continuousEventTime", "continuousEventTime", "debounce");
  if (time === "event" && assigner.type !== "global") types.push("eventTime");
  if (wall && assigner.type !== "global") types.push("processingTime");
  if (wall) types.push("wallDebounce");
  if (wall && !merges && depth === 0) types.push("timeout", "timeout", "timeout");
  // On windows that the watermark ends, this trigger departs from Flink's on purpose.
  if (wall && (time === "processing" || assigner.type === "global")) {
    types.push("continuousProcessingTime", "continuousProcessingTime");
  }
  const type = random.pick(types);
  const inner = () => triggerFor(random, setting, depth + 1);
  if (type === "purging") return { type, inner: inner() };
  if (type === "timeout") {
    const options = { resetOnEvent: random.chance(0.5), clearOnTimeout: random.chance(0.5) };
    return { type, n: random.int(1, 8), inner: inner(), ...options };
  }
  return { type, n: ["count", "delta"].includes(type) ? random.int(1, 4) : random.int(1, 6) * unit };
}

function evictorFor(random, unit) {
  const type = random.pick(["count", "time", "delta", "sieve"]);
  return { type, n: random.int(0, 5) * (type === "time" ? unit : 1), after: random.chance(0.4) };
}

/** Round the epoch, the edges of 32 bits, the present, and near both ends of what a `Date` holds. */
const ORIGINS = [0, -20, -20, -1e6, 2 ** 31 - 20, -(2 ** 32) - 20, 1.7e12, -1.7e12, 8.6e15, -8.6e15];

function stepsFor(random, script, unit) {
  const triggers = triggerTypes(script.trigger);
  const keys = ["a", "b", "c", "d", "e"].slice(0, random.pick([1, 2, 2, 3, 5]));
  const disorder = script.merges && script.ordered ? 0 : random.pick([2, 8, 20]);
  const origin = script.wall && random.chance(0.6) ? script.now : random.pick(ORIGINS);
  const at = (position) => origin + position * unit + (unit > 1 && disorder > 0 ? random.int(-1, 1) : 0);
  // After a stall Flink replays every missed tick, and Tidegate fires once.
  const mayStall = !triggers.includes("continuousProcessingTime");
  const steps = [];
  let position = 0;
  let watermark = Number.NEGATIVE_INFINITY;
  let id = 0;
  const nextWatermark = () => {
    watermark = Math.max(watermark + 1, at(position + random.int(-6, 3)));
    return watermark;
  };
  const nextEvent = () => {
    position += random.pick([0, 0, 1, 1, 2, 3, random.int(0, 12)]);
    const t = at(position - (random.chance(0.5) ? 0 : random.int(0, disorder)));
    return { key: random.pick(keys), t, v: random.int(0, 9), id: ++id };
  };
  for (let left = random.int(5, 12); left > 0; left--) {
    const inEventTime = script.time === "event";
    const events = Array.from({ length: random.int(1, 6) }, nextEvent);
    steps.push(inEventTime && random.chance(0.5) ? { events, watermark: nextWatermark() } : { events });
    if (inEventTime && random.chance(0.25)) steps.push({ watermark: nextWatermark() });
    if (script.wall && random.chance(0.7)) {
      steps.push({ [mayStall && random.chance(0.2) ? "jump" : "elapse"]: random.pick([1, 1, 2, 3, 5, 9]) });
    }
  }
  // At the end of time Flink would tick on through all 64 bits.
  const ticksForEver = script.assigner?.type === "global" && triggers.includes("continuousEventTime");
  if (script.time === "event") steps.push({ watermark: ticksForEver ? nextWatermark() : "end" });
  if (script.wall) steps.push({ elapse: 40 });
  if (script.assigner?.type === "dynamicSession") dropExactFits(script, steps);
  return steps.map((step) => (random.chance(0.2) ? { ...step, evict: true } : step));
}

/**
 * Flink loses a merged session's events when a new event's own window has exactly the session's bounds, which takes a
 * gap that varies. departures.suite.ts shows it. This drops every event that could fit so.
 */
export function dropExactFits({ time, keyed, assigner, now }, steps) {
  const edges = new Set();
  for (const step of steps) {
    now += step.elapse ?? step.jump ?? 0;
    step.events &&= step.events.filter(({ key, t, v }) => {
      const start = time === "event" ? t : now;
      const own = [`${keyed && key} from ${start}`, `${keyed && key} to ${start + assigner.size * (1 + (v % 3))}`];
      const couldFit = own.every((edge) => edges.has(edge));
      if (!couldFit) for (const edge of own) edges.add(edge);
      return !couldFit;
    });
  }
}

export function scriptsFor(firstSeed, count, options = {}) {
  return Array.from({ length: count }, (_, index) => scriptFor(firstSeed + index, options));
}

/** Each event becomes this many, which is the smallest batch that a shard defers. */
const COPIES = 16;

/** Jobs whose events can be deferred, with batches that are large enough for it. */
export function deferringScriptsFor(firstSeed, count) {
  return Array.from({ length: count }, (_, index) => {
    const seed = firstSeed + index;
    const random = seeded(seed);
    const unit = random.pick([1, 1, 1000, 86_400_000]);
    let assigner = assignerFor(random, unit);
    while (!["tumbling", "sliding", "session"].includes(assigner.type)) assigner = assignerFor(random, unit);
    const lateness = random.chance(0.4) ? 0 : random.int(1, 15) * unit;
    const merges = assigner.type === "session";
    const ordering = { merges, ordered: !merges, tieFree: true };
    const job = { keyed: random.chance(0.85), assigner, lateness, function: "builtIn", ...ordering };
    const script = { seed, time: "event", wall: false, now: 1_790_000_000_000, shards: random.int(1, 4), ...job };
    return { ...script, steps: withCopies(random, stepsFor(random, script, unit), unit) };
  });
}

function withCopies(random, steps, unit) {
  let id = 0;
  const copiesOf = ({ key, t }) =>
    Array.from({ length: COPIES }, () => ({ key, t: t + random.int(0, 2) * unit, v: random.int(0, 9), id: ++id }));
  return steps.map((step) => (step.events ? { ...step, events: step.events.flatMap(copiesOf) } : step));
}

/** Flink takes long to plan a query, so the scripts share a few. */
const CUMULATE_QUERIES = 40;

/** Jobs for Flink SQL's CUMULATE, which has no triggers, evictors or allowed lateness. */
export function cumulateScriptsFor(firstSeed, count) {
  return Array.from({ length: count }, (_, index) => {
    const seed = firstSeed + index;
    const query = seeded(firstSeed + (index % CUMULATE_QUERIES));
    const unit = query.pick([1, 1, 1, 1000, 86_400_000]);
    const step = query.int(1, 5) * unit;
    const size = query.int(1, 6) * step;
    const offset = query.chance(0.5) ? 0 : query.int(1 - size, size - 1);
    const random = seeded(seed);
    const job = { keyed: true, assigner: { type: "cumulating", size, step, offset }, lateness: 0, function: "builtIn" };
    const script = { seed, time: "event", now: 1_790_000_000_000, shards: random.int(1, 4), ...job };
    const steps = stepsFor(random, script, unit);
    return { ...script, steps: seed % 10 === 5 ? withCopies(random, steps, unit) : steps };
  });
}
