import { testPipeline } from "tidegate/testing";
import { expect, test } from "vitest";
import temperatures from "./pipelines.ts";

test("a minute closes five seconds after its end, with its stragglers in it", async () => {
  const harness = testPipeline(temperatures);
  await harness.send([{ sensor: "attic", at: 62_000, celsius: 20 }]);
  await harness.send([{ sensor: "attic", at: 59_000, celsius: 24 }]);
  expect(await harness.results()).toEqual([]);

  await harness.send([{ sensor: "attic", at: 65_000, celsius: 21 }]);
  expect(await harness.results()).toMatchObject([{ value: { readings: 1, peak: 24 } }]);
});
