import assert from "node:assert/strict";
import { test } from "node:test";
import { FAULTS } from "./faults.ts";
import { directScenarioOf, simulate } from "./simulate.ts";
import { inThread } from "./thread.ts";

test("500 seeded runs under faults end with the output of a batch computation", async () => {
  const struck = await inThread("./simulate.ts", "simulateFirst", 500);
  assert.deepEqual(struck, new Set(Object.keys(FAULTS)));
});

test("a seed replays exactly", async () => {
  for (const seed of [3, 68, 371]) assert.deepEqual(await simulate(seed), await simulate(seed));
});

test("a quiet chain does not poll while a dead sink has filled its outbox", async () => {
  const plain = {
    ...directScenarioOf(1676),
    sources: 1,
    otherViewShards: 0,
    enriches: false,
    operations: [],
    members: undefined,
    clockErrorMs: 0,
  };
  assert.ok((await simulate(1676, plain)).usage.requests < 600);
});

test("so do runs in which deploys change shards and relays", async () => {
  assert.equal(await inThread("./simulate.ts", "simulateRescales", 40), 40);
});

test("after a restore, a view's time does not run on while its input's sources are active", async () => {
  const scenario = directScenarioOf(5375);
  const [{ kind }] = scenario.operations;
  assert.deepEqual([scenario.whenQuiet, scenario.otherViewShards, kind], ["advance", 3, "move"]);
  await assert.doesNotReject(simulate(5375, scenario));
});

test("what a sink has refused before a savepoint is not offered and rejected again after the restore", async () => {
  const scenario = directScenarioOf(2705);
  assert.deepEqual([scenario.sink, scenario.operations.at(-1).kind], ["picky", "move"]);
  await assert.doesNotReject(simulate(2705, scenario));
});

test("a call that comes twice is answered with its batch's whole count of late events", async () => {
  const { struck } = await simulate(70527);
  assert.ok(struck.repeatedCall > 0);
});
