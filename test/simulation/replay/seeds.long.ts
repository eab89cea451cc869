import assert from "node:assert/strict";
import { test } from "node:test";
import { inThread } from "../thread.ts";

test("40 seeded runs with kept events, under faults, give a batch computation's output, and again after a reset", async () => {
  assert.equal(await inThread("./replay/simulate.ts", "simulateFirst", 40), 40);
});
