import assert from "node:assert/strict";
import { test } from "node:test";
import { count, pipeline, tumbling } from "tidegate";
import { scaleAdviceOf } from "../../src/edge/monitoring/scale.ts";

const timed = pipeline("p").processingTime();
const { plan } = timed.keyBy("k").window(tumbling(10)).aggregate(count());
const shardsWith = (measure, values) => values.map((value) => ({ load: { [measure]: value } }));
const sentences = (of, shards) => scaleAdviceOf(of, shards, [{}]).map(({ sentence }) => sentence);

test("shards that are all large or all busy want more", () => {
  assert.deepEqual(sentences(plan, shardsWith("storedBytes", [5e9, 5e9])), [
    "Each shard holds 5.0 GB; deploy with shards: 5.",
  ]);
  assert.deepEqual(sentences(plan, shardsWith("eventsPerSecond", [150_000, 250_000])), [
    "Each shard takes 200000 events a second; deploy with shards: 8.",
  ]);
});

test("more shards are not advised for one busy key, or where there are no keys", () => {
  assert.deepEqual(sentences(plan, shardsWith("eventsPerSecond", [250_000, 0, 0, 0])), []);
  const unkeyed = timed.windowAll(tumbling(10)).aggregate(count()).plan;
  assert.deepEqual(sentences(unkeyed, shardsWith("eventsPerSecond", [250_000])), []);
});
