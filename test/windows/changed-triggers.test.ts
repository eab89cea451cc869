import assert from "node:assert/strict";
import { test } from "node:test";
import * as tidegate from "tidegate";
import { at, keyed, resultsOf, run } from "./common.ts";

const { count, countTrigger, eventTimeTrigger, monotonous, pipeline, purging, timeoutTrigger, tumbling } = tidegate;

const ORIGINALS = [
  ...[eventTimeTrigger(), tidegate.processingTimeTrigger(), countTrigger(9), purging(countTrigger(9))],
  ...[tidegate.continuousEventTimeTrigger("1s"), tidegate.continuousProcessingTimeTrigger("1s")],
  timeoutTrigger(countTrigger(9), "1s"),
];

test("a copy of a built-in trigger with another onElement gets the event, also inside a wrapper", async () => {
  for (const original of ORIGINALS) {
    const copy = { ...original, onElement: ({ t }) => (t === 2 ? "fire" : "continue") };
    for (const trigger of [copy, purging(copy), timeoutTrigger(copy, "1h")]) {
      const running = run(keyed().window(tumbling(100)).trigger(trigger).aggregate(count()));
      await running.send(at(1, 2, 3));
      assert.deepEqual(await resultsOf(running, "value"), [[2]], trigger.kind);
    }
  }
});

test("a copy of a built-in rule with another watermarkFor gets the event, where each key has a watermark", async () => {
  const rule = { ...monotonous(), watermarkFor: ({ t }) => (t === 2 ? 100 : undefined) };
  const stream = pipeline("p").eventTime("t").watermarks(rule, { scope: "key" });
  const running = run(stream.keyBy("key").window(tumbling(100)).aggregate(count()));
  await running.send(at(1, 2, 3));
  assert.deepEqual(await resultsOf(running, "value"), [[3]]);
});
