import { testPipeline } from "tidegate/testing";
import { expect, test } from "vitest";
import pumps from "./pipelines.ts";

const MINUTE = 60_000;

test("a pump that uploads hours after another loses nothing", async () => {
  const harness = testPipeline(pumps);
  await harness.send([{ pump: "live", at: 3000 * MINUTE, litres: 7 }]);
  await harness.send([
    { pump: "sleepy", at: 0, litres: 100, bar: 4, state: "on" },
    { pump: "sleepy", at: 15 * MINUTE, litres: 130, bar: 0, state: "off" },
    { pump: "sleepy", at: 62 * MINUTE, litres: 130 },
  ]);
  expect(await harness.results()).toMatchObject([
    { key: "sleepy", value: { litres: 30, bar: 1, ms: { on: 15 * MINUTE, off: 45 * MINUTE } } },
  ]);
});
