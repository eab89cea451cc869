import assert from "node:assert/strict";
import { test } from "node:test";
import { boundedOutOfOrderness, count, pipeline, tumbling } from "tidegate";
import { testPipeline } from "tidegate/testing";

const [MINUTE, HOUR] = [60_000, 3_600_000];
const NOON = Date.UTC(2026, 0, 5, 12);

/** Two devices read every minute, and upload the last hour's readings at ten past and at twenty to. */
async function uploads(bound, options) {
  const stream = pipeline("p").eventTime("at").watermarks(boundedOutOfOrderness(bound), options);
  const run = testPipeline(stream.keyBy("device").window(tumbling("1h")).aggregate(count()), {
    now: NOON + 70 * MINUTE,
  });
  for (let upload = 0; upload < 8; upload++) {
    const [device, now] = [`device-${upload % 2}`, run.world.now()];
    const readings = Array.from({ length: 60 }, (_, minute) => ({ device, at: now - HOUR + minute * MINUTE }));
    await run.send(readings, { source: device });
    await run.elapse("30m");
  }
  return run;
}

test("with the default settings, devices that upload once an hour make one another late", async () => {
  assert.ok((await (await uploads("1m")).late()).length > 0);
});

for (const [bound, options] of [
  ["1m", { scope: "key" }],
  ["1m", { scope: "key", whenQuiet: "advance", idleAfter: "3h" }],
  ["70m", { whenQuiet: "advance", idleAfter: "70m" }],
]) {
  test(`none is late with a bound of ${bound} and ${JSON.stringify(options)}`, async () => {
    const run = await uploads(bound, options);
    await run.elapse(options.whenQuiet ? "5h" : "31d");
    const { counts } = await run.status();
    assert.deepEqual([counts.late, counts.results, counts.openWindows], [0, 10, 0]);
  });
}
