import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { bundle } from "../../src/testing/bundle.ts";

const WORKER = `
import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";
import { createWorker } from "tidegate/worker";
const counts = pipeline("p").eventTime("t").watermarks(boundedOutOfOrderness(0)).keyBy("k").window(tumbling(10)).aggregate(count());
export const { app, WindowShard, WatermarkCoordinator, ResultFeed } = createWorker(counts);`;

const everything = await bundle(`${WORKER}\nexport * from "tidegate";`);

test("a Worker with every feature but the dashboard is under 150 KB gzipped, though not minified", (context) => {
  const bytes = gzipSync(everything).length;
  context.diagnostic(`${bytes} bytes`);
  assert.ok(bytes < 150_000, `${bytes} bytes`);
});

test("a feature that is not imported is not bundled", async () => {
  const small = await bundle(WORKER);
  for (const feature of [
    "approxDistinctCount",
    "approxQuantile",
    "calendar",
    "deltaTrigger",
    "timeEvictor",
    "webhook",
    "d1",
  ]) {
    assert.ok(everything.includes(`function ${feature}(`), feature);
    assert.ok(!small.includes(`function ${feature}(`), feature);
  }
  assert.ok(!everything.includes("src/dashboard"));
});
