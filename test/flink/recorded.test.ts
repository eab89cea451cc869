import assert from "node:assert/strict";
import { test } from "node:test";
import { assertSameAs } from "./compare.ts";
import { RECORDED_SCRIPTS, readRecording } from "./recording.ts";

test("Tidegate gives the answers that were recorded from Flink", async () => {
  const recording = readRecording();
  assert.equal(recording.length, RECORDED_SCRIPTS);
  for (const { script, answers } of recording) await assertSameAs(answers, script);
});
