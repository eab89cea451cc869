import { testPipeline } from "tidegate/testing";
import { describe } from "../compare.ts";
import { jobFor } from "./pipelines.ts";

/** Plays a script to Tidegate, and describes the first step at which it departs from Flink's `answers`, if any does. */
export async function differenceFrom(answers, script, player = inProcess(script)) {
  for (const [index, step] of script.steps.entries()) {
    const [flink, tidegate] = [answers[index], await answerTo(step, script, player)].map((each) =>
      canonical(each, script),
    );
    if (flink !== tidegate) return describe(script, index, `Flink:    ${flink}\nTidegate: ${tidegate}`);
  }
  const rejected = await player.read("rejected");
  if (rejected.length === 0) return undefined;
  return describe(script, script.steps.length - 1, `Flink:    no failure\nTidegate: ${JSON.stringify(rejected)}`);
}

/** What Tidegate makes of one step, in the shape of Answers.java. */
export async function answerTo(step, { kind }, player) {
  await player.take(step);
  const rowOf = ({ key, end, timestamp, value }) => [key, timestamp ?? end - 1, idsIn(value, kind)];
  return {
    results: (await player.read("results")).map(rowOf),
    late: (await player.read("late")).map(({ key, timestamp, event }) => [key, timestamp, event.id]),
    timedOut: kind === "match" ? (await player.read("outputs/timedOut")).map(rowOf) : [],
    watermark: (await player.watermark()) ?? Number.MIN_SAFE_INTEGER,
  };
}

function idsIn(value, kind) {
  if (kind === "match") return Object.values(value).map((events) => events.map(({ id }) => id));
  return kind.endsWith("Join") ? [value.left?.id ?? null, value.right?.id ?? null] : value;
}

/** Where a key's results come from one function, their order counts. Flink gives none to the others. */
function canonical({ results, late, timedOut, watermark }, script) {
  const columns = ["connect", "inOrder"].includes(script.kind) ? 1 : 3;
  const sorted = (rows) =>
    rows
      .map((row) => [JSON.stringify(row.slice(0, columns)), row])
      .sort(([a], [b]) => Number(a > b) - Number(a < b))
      .map(([, row]) => row);
  const settled = leavesChoice(script)
    ? results.map(([key, time, steps]) => [key, time, endsOf(steps.flat())])
    : results;
  return JSON.stringify({ results: sorted(settled), late: sorted(late), timedOut: sorted(timedOut), watermark });
}

/** Of the matches that a repeat gives for one first and last event, skipping may keep any. */
const leavesChoice = ({ skip, pattern }) => skip && pattern.some(({ oneOrMore }) => oneOrMore);
const endsOf = (ids) => [ids[0], ids.at(-1)];

export function inProcess(script) {
  const { job, inputs } = jobFor(script);
  const test = testPipeline(job);
  return {
    async take({ input: side, events, watermark, idle, evict }) {
      const input = inputs[side];
      if (evict) test.evict();
      if (events?.length) await test.send(events, { input, watermark });
      else if (watermark !== "end")
        await test.setSource("default", { input, watermark, state: idle ? "idle" : "active" });
      else await test.setSource("default", { input }).then(() => test.advance("end", { input }));
    },
    read: (stream) => (stream === "outputs/timedOut" ? test.output("timedOut") : test[stream]()),
    watermark: async () => (await test.status()).watermark,
  };
}
