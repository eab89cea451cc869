import { testPipeline } from "tidegate/testing";
import { expect, test } from "vitest";
import { visits } from "./pipelines.ts";

test("a visit ends after a pause, even if nobody else comes", async () => {
  const now = Date.parse("2026-01-05T12:00Z");
  const harness = testPipeline(visits, { now });
  await harness.send([{ page: "/pricing", visitor: "a", at: now }]);
  await harness.send([{ page: "/", visitor: "a", at: now - 20_000 }]);
  expect(await harness.results()).toEqual([]);

  await harness.elapse("40m");
  expect(await harness.results()).toMatchObject([{ key: "a", value: { views: 2, entry: "/" } }]);
});
