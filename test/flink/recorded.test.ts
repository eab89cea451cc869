import assert from "node:assert/strict";
import { test } from "node:test";
import { differenceFrom } from "./compare.ts";
import { differenceFrom as differenceFromJoin } from "./joins/compare.ts";
import { RECORDINGS, readRecording } from "./recording.ts";

for (const [name, compare] of Object.entries({ windows: differenceFrom, joins: differenceFromJoin })) {
  test(`Tidegate gives the answers that were recorded from Flink for ${name}`, async () => {
    const recording = readRecording(RECORDINGS[name]);
    assert.equal(recording.length, RECORDINGS[name].count);
    for (const { script, answers } of recording) assert.ifError(await compare(answers, script));
  });
}
