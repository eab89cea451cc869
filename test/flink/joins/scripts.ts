import { seeded } from "../../support/random.ts";
import { assignerFor, dropExactFits, MERGING } from "../scripts.ts";

export const KINDS = ["union", "connect", "windowJoin", "coGroup", "intervalJoin", "asOfJoin", "inOrder", "match"];
/** Patterns and interval joins have the most shapes. */
const TURNS = [...KINDS, "match", "match", "match", "intervalJoin"];

/**
 * A job of one of `KINDS`, and the steps to play to it. A step is for one `input`, 0 or 1, and has `events`, a
 * `watermark`, both, or `idle`. `evict` on a step drops Tidegate's memory before it.
 */
function scriptFor(seed) {
  const random = seeded(seed);
  const kind = TURNS[seed % TURNS.length];
  const script = { seed, kind, time: "event", shards: random.int(1, 4), ...JOBS[kind]?.(random) };
  const steps = stepsFor(random, script);
  if (script.assigner?.type === "dynamicSession") dropExactFits({ ...script, keyed: true }, steps);
  return { ...script, steps: steps.map((step) => (random.chance(0.2) ? { ...step, evict: true } : step)) };
}

export function scriptsFor(firstSeed, count) {
  return Array.from({ length: count }, (_, index) => scriptFor(firstSeed + index));
}

const JOBS = {
  union: windowJob,
  windowJoin: windowJob,
  coGroup: windowJob,
  intervalJoin: intervalJob,
  match: matchJob,
};

function windowJob(random) {
  const assigner = assignerFor(random, 1);
  if (["global", "count"].includes(assigner.type)) return windowJob(random);
  return { assigner, merges: MERGING.includes(assigner.type), lateness: random.pick([0, random.int(1, 15)]) };
}

function intervalJob(random) {
  const least = random.pick([0, random.int(-8, 5)]);
  const between = [least, least + random.pick([0, random.int(0, 10), random.int(0, 10)])];
  return { between, unmatched: random.pick([undefined, "left", "right", "both"]) };
}

function matchJob(random) {
  const pattern = [];
  for (const name of "abcd".slice(0, random.int(1, 4))) {
    const before = pattern.at(-1);
    const link = before ? random.pick(["next", "followedBy", "followedBy", "notFollowedBy"]) : "sequence";
    const takes = link !== "notFollowedBy";
    const readable = [...pattern, { name, link }].filter((step) => step.link !== "notFollowedBy");
    pattern.push({
      ...{ name, link, kinds: random.pick([1, 2, 4, 1, 2, 4, 3, 5, 6, 7]) },
      ...(random.chance(0.25) && { above: random.pick(readable).name }),
      ...(takes && random.pick([{}, {}, {}, { times: random.int(1, 3) }, { oneOrMore: true }])),
    });
  }
  const job = { pattern, within: random.pick([1, 4, 8, 15, 30]), ...(random.chance(0.35) && { skip: "pastLast" }) };
  return departsOnPurpose(job) ? matchJob(random) : job;
}

/** joins.suite.ts shows what Flink does with each of these. */
function departsOnPurpose({ pattern, skip }) {
  const shape = pattern.map((step) =>
    step.link === "notFollowedBy" ? "!" : step.oneOrMore ? "+" : step.times > 1 ? "n" : ".",
  );
  // With skipping, a repeat before a final absence gives matches of one start at one time, and Flink may keep any.
  return /\+!$|!!$|[+n]!!/.test(shape.join("")) || (skip && /\+.*!$/.test(shape.join("")));
}

function stepsFor(random, { kind }) {
  const inputs = ["inOrder", "match"].includes(kind) ? [0] : [0, 1];
  // Flink's CEP sets no timer for a match that begins at or before 0.
  const origin = random.pick(
    kind === "match" ? [100, 2 ** 31 - 20, 1.7e12] : [0, -20, -1e6, 2 ** 31 - 20, 1.7e12, -8.6e15],
  );
  const keys = ["a", "b", "c"].slice(0, random.pick([1, 1, 2, 3]));
  const disorder = random.pick([2, 8, 20]);
  const lags = inputs.map(() => random.pick([0, 0, 4, 12]));
  const idleChance = inputs.length > 1 ? random.pick([0, 0.1, 0.3]) : 0;
  const watermarks = inputs.map(() => Number.NEGATIVE_INFINITY);
  const steps = [];
  let position = origin;
  let id = 0;
  const nextEvent = () => {
    position += random.pick([0, 0, 1, 1, 1, 2, random.int(0, 9)]);
    const t = position - (random.chance(0.6) ? 0 : random.int(0, disorder));
    return { key: random.pick(keys), t, v: random.int(0, 9), id: ++id };
  };
  const nextWatermark = (input) => {
    watermarks[input] = Math.max(watermarks[input] + 1, position - lags[input] + random.int(-6, 2));
    return watermarks[input];
  };
  for (let left = random.int(6, 16); left > 0; left--) {
    const input = random.pick(inputs);
    const events = Array.from({ length: random.int(1, 5) }, nextEvent);
    steps.push(random.chance(0.6) ? { input, events, watermark: nextWatermark(input) } : { input, events });
    const other = random.pick(inputs);
    if (random.chance(0.25)) steps.push({ input: other, watermark: nextWatermark(other) });
    if (random.chance(idleChance)) steps.push({ input: random.pick(inputs), idle: true });
  }
  return [...steps, ...inputs.map((input) => ({ input, watermark: "end" }))];
}
