import assert from "node:assert/strict";
import { test } from "node:test";
import { pipeline } from "tidegate";
import { ingest } from "../../src/ingest/ingest.ts";
import { Cloud } from "./cloud.ts";

test("shards whose sink failed at one moment come back at different ones, and none before its back-off", async () => {
  const tries = [];
  const down = ({ id }) => {
    tries.push({ id, at: cloud.scheduler.now });
    throw new Error("down");
  };
  const cloud = new Cloud(
    pipeline("p", { shards: 8 })
      .keyBy("key")
      .countWindow(1)
      .process(() => 1)
      .sink(down),
  );
  const records = Array.from({ length: 100 }, (_, key) => ({ line: key + 1, event: { key } }));
  await cloud.finish(
    cloud.request((runtime) => ingest(runtime, cloud.topology.plans[0], { source: "default", records })),
  );
  await cloud.runFor(3_600_000);
  const lastWaits = [...Map.groupBy(tries, ({ id }) => id).values()].map((own) => own.at(-1).at - own.at(-2).at);
  assert.equal(lastWaits.length, 8);
  assert.ok(Math.min(...lastWaits) >= 300_000 && Math.max(...lastWaits) <= 376_000, lastWaits.join());
  assert.ok(Math.max(...lastWaits) - Math.min(...lastWaits) > 10_000, lastWaits.join());
});
