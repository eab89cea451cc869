import assert from "node:assert/strict";
import { test } from "node:test";
import { inThread } from "../thread.ts";

test("100 seeded runs with two inputs, under faults, end with the output of a batch computation", async () => {
  assert.equal(await inThread("./joins/simulate.ts", "simulateFirst", 100), 100);
});
