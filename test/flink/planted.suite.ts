import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";

const SLICES = "engine/operators/slice-operator.ts";
const WINDOWS = "engine/operators/window-operator.ts";

const OFF_BY_ONE = [
  [SLICES, "return end - 1 + this.#delayMs", "return end - 2 + this.#delayMs"],
  [SLICES, "lastEnd - 1 <= expiredThrough", "lastEnd <= expiredThrough"],
  [WINDOWS, "(window) <= visit.expiredThrough", "(window) < visit.expiredThrough"],
  [WINDOWS, "timestamp <= visit.expiredThrough", "timestamp < visit.expiredThrough"],
  ["engine/operators/assignment.ts", "pane.start > window.end", "pane.start >= window.end"],
  ["engine/operators/timers.ts", "Math.ceil(time)", "Math.ceil(time) + 1"],
  ["engine/variables.ts", '"ttl") - 1', '"ttl")'],
  ["windows/window.ts", "&& time < end", "&& time <= end"],
  ["windows/triggers.ts", "seen < count", "seen <= count"],
  [
    "windows/repeating-triggers.ts",
    "Math.min(time, maxTimestamp(context.window))",
    "Math.min(time, context.window.end)",
  ],
  ["windows/evictors.ts", "timestamp > newest", "timestamp >= newest"],
  ["engine/joins/interval-join-operator.ts", "timestamp < visit.watermark", "timestamp <= visit.watermark"],
  ["engine/joins/interval-join-operator.ts", "place[0] > timestamp +", "place[0] >= timestamp +"],
  ["engine/joins/interval-join-operator.ts", "[1], 0)", "[1], 1)"],
  ["engine/joins/as-of-join-operator.ts", "last(left[0] + 1)", "last(left[0])"],
  ["engine/patterns/match-operator.ts", "this.#clock) <= timestamp", "this.#clock) < timestamp"],
  ["engine/patterns/partials.ts", "run[0] <= lastEvent", "run[0] < lastEvent"],
];

function compareWith(...change) {
  const args = ["--conditions=tidegate-source", join(import.meta.dirname, "planted.ts"), ...change];
  return execFileSync(process.execPath, args, { encoding: "utf8", timeout: 120_000 });
}

test("the comparison passes when what is planted changes nothing", () => {
  assert.equal(compareWith("windows/triggers.ts", "seen < count", "count > seen"), "no difference\n");
});

for (const [file, correct, faulty] of OFF_BY_ONE) {
  test(`the comparison fails with "${faulty}" planted in ${file}`, () => {
    assert.match(compareWith(file, correct, faulty), /^step \d+ of .*\nFlink: .*\nTidegate: /s);
  });
}
