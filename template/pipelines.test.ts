import assert from "node:assert/strict";
import { test } from "node:test";
import { testPipeline } from "tidegate/testing";
import temperatures from "./pipelines.ts";

test("a minute closes five seconds after its end, with its stragglers in it", async () => {
  const harness = testPipeline(temperatures);
  await harness.send([{ sensor: "attic", at: 62_000, celsius: 20 }]);
  await harness.send([{ sensor: "attic", at: 59_000, celsius: 24 }]);
  assert.deepEqual(await harness.results(), []);

  await harness.send([{ sensor: "attic", at: 65_000, celsius: 21 }]);
  const [minute] = await harness.results();
  assert.deepEqual(minute?.value, { readings: 1, peak: 24 });
});
