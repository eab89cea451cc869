import { pipeline, sequence, sourceWatermarks } from "tidegate";
import { ASSIGNERS, nameOf } from "../pipelines.ts";

/** A script's job and its inputs as Tidegate's pipelines. The classes that extend Joined.java write the same for Flink. */
export function jobFor(script) {
  const options = { maxFuture: Number.POSITIVE_INFINITY, idleAfter: Number.POSITIVE_INFINITY };
  const inputs = ["left", "right"].map((side) =>
    pipeline(`${nameOf(script)}-${side}`)
      .eventTime("t")
      .watermarks(sourceWatermarks(), options)
      .share(),
  );
  const start = pipeline(nameOf(script), { shards: script.shards });
  const keyed = start.from(script.kind === "union" ? inputs : inputs[0]).keyBy("key");
  return { inputs, job: JOBS[script.kind](keyed, inputs[1], script) };
}

export const pipelineFor = (script) => jobFor(script).job;

const windowOf = ({ assigner }) => ASSIGNERS[assigner.type](assigner);
const windowOptions = (script) => ({ on: "key", window: windowOf(script), allowedLateness: script.lateness });

function ids(events, { merges }) {
  const all = Array.from(events, ({ id }) => id);
  return merges ? all.sort((a, b) => a - b) : all;
}

const JOBS = {
  union: (keyed, _other, script) =>
    keyed
      .window(windowOf(script))
      .allowedLateness(script.lateness)
      .apply((events) => ids(events, script)),
  connect: (keyed, other) => keyed.connect(other, { on: "key" }).process(deadlines),
  windowJoin: (keyed, other, script) => keyed.windowJoin(other, windowOptions(script)),
  coGroup: (keyed, other, script) =>
    keyed.coGroup(other, windowOptions(script), (lefts, rights) => [ids(lefts, script), ids(rights, script)]),
  intervalJoin: (keyed, other, { between, unmatched }) => keyed.intervalJoin(other, { on: "key", between, unmatched }),
  asOfJoin: (keyed, other) => keyed.asOfJoin(other, { on: "key" }),
  inOrder: (keyed) => keyed.inOrder().process({ onEvent: ({ id }, { emit }) => emit([[id]]) }),
  match: (keyed, _other, script) => keyed.match(patternOf(script), { skip: script.skip }),
};

const report = (id, { emit, state, watermark }) =>
  emit([id, watermark, state.get("due") ?? null, state.get("other") ?? null]);

const deadlines = {
  onEvent({ id, t, v }, context) {
    report(id, context);
    context.state.set("due", t + v);
    context.registerEventTimeTimer(t + v);
  },
  onOther({ id, v }, context) {
    report(-id, context);
    context.state.set("other", id);
    const due = context.state.get("due");
    if (v % 2 === 0 && due !== undefined) context.deleteEventTimeTimer(due);
  },
  onTimer: (_time, context) => report(0, context),
};

function patternOf({ pattern: steps, within }) {
  let pattern = null;
  for (const { name, link, kinds, above, times, oneOrMore } of steps) {
    const fits = ({ v }, taken) => (kinds >> (v % 3)) & 1 && (!above || v >= (taken[above].at(-1)?.v ?? 0));
    pattern = pattern ? pattern[link](name, fits) : sequence(name, fits);
    if (times) pattern = pattern.times(times);
    if (oneOrMore) pattern = pattern.oneOrMore();
  }
  return pattern.within(within);
}
