import { testPipeline } from "tidegate/testing";
import { expect, test } from "vitest";
import bills from "./pipelines.ts";

test("a month is billed once and exactly, with a late charge and without a repeated one", async () => {
  const now = Date.parse("2026-01-31T23:00Z");
  const harness = testPipeline(bills, { now });
  const charge = { id: "1", customer: "a", at: now, amount: "0.1" };
  await harness.send([charge]);
  await harness.elapse("6h");
  await harness.send([charge, { ...charge, id: "2", amount: "0.2" }]);
  expect(await harness.results()).toEqual([]);

  await harness.elapse("1d");
  expect(await harness.results()).toMatchObject([{ key: "a", value: { charges: 2, amount: "0.3" } }]);
});
