import assert from "node:assert/strict";
import { test } from "node:test";
import { inThread } from "./thread.ts";

for (const shared of [false, true]) {
  for (const numbered of [false, true]) {
    const senders = `${shared ? "one shared source" : "a source for each device"}, ${numbered ? "with" : "without"} seq`;
    test(`no object gets more than 500 of 20,000 requests a second: ${senders}`, async (t) => {
      const { peak, peaks } = await inThread("./scale.ts", "measureScale", { shared, numbered, seconds: 1.25 });
      t.diagnostic(JSON.stringify(peaks));
      assert.ok(peak <= 500, JSON.stringify(peaks));
      assert.ok(peaks.relay >= 20_000 / 128, "the load did not reach its rate");
    });
  }
}
