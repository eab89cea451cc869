import assert from "node:assert/strict";
import { testPipeline } from "tidegate/testing";
import { pipelineFor } from "./pipelines.ts";

export async function assertSameAs(answers, script, player = inProcess(script)) {
  const difference = await differenceFrom(answers, script, player);
  if (difference) assert.fail(`Tidegate differs from Flink at ${difference}`);
}

/** Plays a script to Tidegate, and describes the first step at which it departs from Flink's `answers`, if any does. */
export async function differenceFrom(answers, script, player = inProcess(script)) {
  const hasSideOutput = !script.assigner || script.function.includes("process");
  for (const [index, step] of script.steps.entries()) {
    await player.take(step);
    const [results, late, side] = await Promise.all([
      player.read("results"),
      player.read("late"),
      hasSideOutput ? player.read("outputs/side") : [],
    ]);
    const flink = canonical(answers[index]);
    const tidegate = canonical({
      results: results.map(({ key, start, end, value }) => [key, start, end, value]),
      late: late.map(({ key, event, timestamp, watermark }) => [key, event.id, timestamp, watermark]),
      side: side.map(({ key, value }) => [key, value]),
    });
    if (flink !== tidegate) return describe(script, index, `Flink:    ${flink}\nTidegate: ${tidegate}`);
  }
  const rejected = await player.read("rejected");
  if (rejected.length === 0) return undefined;
  return describe(script, script.steps.length - 1, `Flink:    no failure\nTidegate: ${JSON.stringify(rejected)}`);
}

export function describe({ steps, ...job }, index, what) {
  const played = steps.slice(0, index + 1).map((step) => JSON.stringify(step).slice(0, 500));
  return [`step ${index} of ${JSON.stringify(job)}`, ...played, what.slice(0, 4000)].join("\n");
}

/** Keys have no order among them, nor have timers at one time. One window's results, and one key's late events, do. */
function canonical({ results, late, side }) {
  const sorted = (rows, columns) =>
    rows
      .map((row) => [JSON.stringify(row.slice(0, columns)), row])
      .sort(([a], [b]) => Number(a > b) - Number(a < b))
      .map(([, row]) => row);
  return JSON.stringify({ results: sorted(results, 3), late: sorted(late, 1), side: sorted(side, 2) });
}

export function inProcess(script) {
  const test = testPipeline(pipelineFor(script), { now: script.now });
  return {
    async take({ events, watermark, elapse, jump, evict }) {
      if (evict) test.evict();
      if (events?.length) await test.send(events, { watermark });
      else if (watermark !== undefined) await test.advance(watermark);
      else {
        test.world.jumpTo(test.world.now() + (jump ?? 0));
        await test.elapse(elapse ?? 0);
      }
    },
    read: (stream) => (stream === "outputs/side" ? test.output("side") : test[stream]()),
  };
}
