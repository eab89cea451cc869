import assert from "node:assert/strict";
import { test } from "node:test";
import { count, monotonous, pipeline, punctuated, sourceWatermarks, sum, tumbling } from "tidegate";
import { at, counting, keyed, NOW, start } from "./support.ts";

const MINUTE = 60_000;
const watermarkOf = async (run) => (await run.status()).watermark;
const warningsOf = async (run) => (await run.status()).warnings.join(" ");

test("with maxLag, the watermark trails the leader by that much until the slow source has caught up", async () => {
  const run = counting(sourceWatermarks(), { maxLag: 100 });
  const seen = [];
  for (const [source, watermark] of [
    ["slow", 10],
    ["fast", 60],
    ["fast", 500],
    ["slow", 20],
    ["fast", 600],
    ["slow", 550],
    ["slow", 900],
  ]) {
    await run.setSource(source, { watermark });
    run.evict();
    seen.push(await watermarkOf(run));
  }
  assert.deepEqual(seen, [10, 10, 400, 400, 500, 550, 800]);
});

test("maxLag overrules a source with no watermark, follows no source that is done, and outlasts no advance", async () => {
  const run = counting(sourceWatermarks(), { maxLag: 100, sources: ["absent"] });
  await run.setSource("gone", { watermark: 9000, state: "done" });
  await run.setSource("fast", { watermark: 500 });
  assert.equal(await watermarkOf(run), 400);
  assert.match((await run.status()).explanation, /trails by maxLag while source "absent" is further behind/);
  await run.advance(410);
  assert.equal(await watermarkOf(run), 500);
  assert.throws(() => keyed(monotonous(), { scope: "key", maxLag: 1 }), /remove the options .* maxLag/);
});

test("maxDrift does not make the others wait for a source that maxLag has left behind", async () => {
  const run = counting(monotonous(), { maxLag: 100, maxDrift: 200 });
  await run.send(at(1), { source: "stuck" });
  for (const time of [1000, 2000, 3000]) await run.send(at(time), { source: "fast" });
  assert.equal(await watermarkOf(run), 2899);
});

test("the status names a slow clock and the remedy, but not a source that is only silent", async () => {
  const run = counting(monotonous(), { idleAfter: "1h" }, MINUTE);
  await run.send(at(NOW), { source: "odd" });
  await run.elapse("10m");
  await run.send(at(NOW + 10 * MINUTE), { source: "sound" });
  assert.equal(await warningsOf(run), "");
  await run.send(at(NOW + 1), { source: "odd" });
  assert.match(await warningsOf(run), /"odd" is 10 min behind .* delays every result.* correctSkewOver, or set maxLag/);
  await run.setSource("odd", { state: "idle" });
  await run.send(at(NOW + 2), { source: "odd" });
  assert.match(await warningsOf(run), /"odd" is 10 min behind .* its events may be late/);
});

test("windows at any distance after a pipeline with no watermark warn, until it has one", async () => {
  const timed = pipeline("up").eventTime("t");
  for (const head of [timed, timed.watermarks(punctuated(() => undefined))]) {
    const pairs = head.keyBy("k").countWindow(2).aggregate(count());
    const middle = pipeline("middle").from(pairs).countWindowAll(1).aggregate(sum("value"));
    const run = start(pipeline("down").from(middle).windowAll(tumbling(10)).aggregate(sum("value")));
    await run.send(at(1, 2));
    assert.match(await warningsOf(run), /Pipeline "up" has no watermark, so no window .* can fire; give it/);
    await run.send([], { watermark: 5 });
    assert.equal(await warningsOf(run), "");
  }
});
